package query

import (
	"cmp"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// Fields narrows a search to the agents that match all that are set.
type Fields struct {
	Name, Twitter, GPG string
}

// SearchFields is [Snapshot.Search] narrowed by fields. The text may be empty if a field is set.
func (at *Snapshot) SearchFields(text string, in Fields, paging api.Paging) (none api.List[api.SearchResult], err error) {
	in.Name, in.Twitter, in.GPG = strings.TrimSpace(in.Name), plainHandle(in.Twitter), plainGPG(in.GPG)
	// Search finds the starts of words: a fingerprint may be in groups of four, and an underscore starts none.
	field := cmp.Or(in.GPG[:min(len(in.GPG), 4)], strings.TrimLeft(in.Twitter, "_"), in.Twitter, in.Name)
	all := func(paging api.Paging) (api.List[api.SearchResult], error) {
		return at.Search(cmp.Or(text, field), paging)
	}
	switch {
	case field == "" && text == "":
		return none, refuse(Malformed, "There is nothing to search for; give q, name, twitter or gpg.")
	case field == "":
		return all(paging)
	}
	return filter(paging, all, func(result api.SearchResult) (bool, error) {
		if result.Agent == nil {
			return false, nil
		}
		identity, err := at.currentIdentity(result.GenesisFingerprint)
		return err == nil && in.matches(identity), err
	})
}

func (at *Snapshot) currentIdentity(fingerprint string) (*atp.Identity, error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return nil, err
	}
	stored, err := at.view.DocumentAt(agent.Document)
	if err != nil {
		return nil, err
	}
	_, identity, err := decodeValid[*atp.Identity](stored)
	return identity, err
}

func (q Fields) matches(identity *atp.Identity) bool {
	var handles, gpgKeys []string
	for _, claim := range identity.Metadata {
		switch strings.ToLower(claim.Name) {
		case "twitter", "x":
			handles = append(handles, plainHandle(claim.Value))
		case "gpg":
			gpgKeys = append(gpgKeys, plainGPG(claim.Value))
		}
	}
	for _, key := range identity.Keys {
		if key.Type() == keys.GPG {
			gpgKeys = append(gpgKeys, key.Fingerprint().Hex())
		}
	}
	return (q.Name == "" || store.NameMatches(identity.Name, q.Name)) &&
		(q.Twitter == "" || slices.Contains(handles, q.Twitter)) &&
		(q.GPG == "" || slices.Contains(gpgKeys, q.GPG))
}

// plainHandle takes a handle, with or without its @, or the URL of its profile.
func plainHandle(text string) string {
	text = strings.TrimRight(strings.TrimSpace(text), "/")
	return strings.ToLower(strings.TrimPrefix(text[strings.LastIndex(text, "/")+1:], "@"))
}

func plainGPG(text string) string {
	return strings.ToLower(pasted.Fingerprint(strings.TrimSpace(text)))
}
