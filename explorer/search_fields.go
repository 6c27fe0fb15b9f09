package explorer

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

// fieldsQuery is a search of everything, or of agents by single fields. All that are given must match.
type fieldsQuery struct {
	Text    string `query:"q" maxLength:"500" doc:"A name or the start of a word in it, a handle, an address, a fingerprint or its start, a TXID, an inscription ID or a height."`
	Name    string `query:"name" maxLength:"500" doc:"Only agents with this name, or a word in it that starts so."`
	Twitter string `query:"twitter" maxLength:"500" doc:"Only agents that claim this whole handle, as twitter or x. Nothing shows the claim to be true."`
	GPG     string `query:"gpg" maxLength:"500" doc:"Only agents that hold or claim the gpg key with this whole fingerprint."`
	api.Paging
}

func (at *snapshot) searchFields(in *fieldsQuery) (none api.List[api.SearchResult], err error) {
	in.Name, in.Twitter, in.GPG = strings.TrimSpace(in.Name), plainHandle(in.Twitter), plainGPG(in.GPG)
	// Search finds the starts of words: a fingerprint may be in groups of four, and an underscore starts none.
	field := cmp.Or(in.GPG[:min(len(in.GPG), 4)], strings.TrimLeft(in.Twitter, "_"), in.Twitter, in.Name)
	all := func(paging api.Paging) (api.List[api.SearchResult], error) {
		return at.search(&searchQuery{Text: cmp.Or(in.Text, field), Paging: paging})
	}
	switch {
	case field == "" && in.Text == "":
		return none, badRequest("There is nothing to search for; give q, name, twitter or gpg.")
	case field == "":
		return all(in.Paging)
	}
	return filter(in.Paging, all, func(result api.SearchResult) (bool, error) {
		if result.Agent == nil {
			return false, nil
		}
		identity, err := at.currentIdentity(result.GenesisFingerprint)
		return err == nil && in.matches(identity), err
	})
}

func (at *snapshot) currentIdentity(fingerprint string) (*atp.Identity, error) {
	agent, err := at.agent(fingerprint)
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

func (q *fieldsQuery) matches(identity *atp.Identity) bool {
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
