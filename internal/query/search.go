package query

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// shortestPrefix keeps short names from matching fingerprints by chance.
const shortestPrefix = 4

// heightMarks are what explorers put around a height, and between its thousands.
var heightMarks = regexp.MustCompile(`(?i)^(https?://.*/block(-height)?/|(block|height)?\s*#?)|[,\s\pZ]`)

// A hit is a result, with the cursor that leads past it.
type hit struct {
	result api.SearchResult
	agent  store.AgentID
	cursor searchCursor
}

// Hits by identifier come first, and then hits by name. A searchCursor counts
// those of the first kind that were returned, and holds the last of the second.
type searchCursor struct {
	given int
	after store.Match
}

func (c searchCursor) String() string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%d %d %s", c.given, c.after.Agent, c.after.Term))
}

func parseSearchCursor(text string) (c searchCursor, err error) {
	if text == "" {
		return c, nil
	}
	raw, err := base64.RawURLEncoding.DecodeString(text)
	parts := strings.SplitN(string(raw), " ", 3)
	if err != nil || len(parts) != 3 {
		return c, errBadCursor
	}
	if _, err := fmt.Sscan(parts[0]+" "+parts[1], &c.given, &c.after.Agent); err != nil || c.given < 0 {
		return c, errBadCursor
	}
	c.after.Term = []byte(parts[2])
	return c, nil
}

// Search finds the blocks, documents and agents that a text names.
func (at *Snapshot) Search(text string, paging api.Paging) (none api.List[api.SearchResult], err error) {
	text, limit := strings.TrimSpace(text), pageSize(paging)
	cursor, err := parseSearchCursor(paging.Cursor)
	if err != nil {
		return none, err
	}
	identified, err := at.identify(text)
	if err != nil {
		return none, err
	}
	matches, err := at.view.Search(pasted.Address(text), cursor.after, limit+1+len(identified))
	if err != nil {
		return none, err
	}
	hits := slices.Clone(identified[min(cursor.given, len(identified)):])
	for _, match := range matches {
		if !slices.ContainsFunc(identified, func(h hit) bool { return h.agent == match.Agent }) {
			hits = append(hits, hit{agent: match.Agent, cursor: searchCursor{given: len(identified), after: match}})
		}
	}

	var agents []store.AgentID
	for _, h := range hits[:min(len(hits), limit)] {
		agents = append(agents, h.agent)
	}
	err = at.loadAgents(agents)
	return listOf(hits, limit, func(h hit) *string { return new(h.cursor.String()) }, func(h hit) api.SearchResult {
		if h.agent != 0 {
			return api.SearchResult{Type: "agent", Agent: new(summaryOf(at.agents[h.agent]))}
		}
		return h.result
	}), err
}

// identify finds what text names as a height, an inscription, a document ID or a fingerprint.
func (at *Snapshot) identify(text string) ([]hit, error) {
	var hits []hit
	add := func(h hit) {
		h.cursor.given = len(hits) + 1
		hits = append(hits, h)
	}
	height, err := strconv.Atoi(heightMarks.ReplaceAllString(text, ""))
	if err == nil && height >= at.State.StartHeight && height < at.State.Next() {
		add(hit{result: api.SearchResult{Type: "block", Height: &height}})
	}
	id, _, _ := strings.Cut(pasted.OutPoint(pasted.ID(pasted.Fingerprint(text))), ":") // A document ID is spelled like a fingerprint.
	if stored, err := at.Find(id); err == nil {
		add(hit{result: api.SearchResult{Type: "document", ID: stored.ID.String()}})
	} else if _, unknown := errors.AsType[*Refusal](err); !unknown {
		return nil, err
	}
	start, _, _ := strings.Cut(strings.Replace(text, "...", "…", 1), "…") // Pages shorten a fingerprint in the middle.
	for _, prefix := range []string{pasted.Fingerprint(start), pasted.Hex(start)} {
		if len(prefix) < shortestPrefix {
			continue
		}
		owners, err := at.view.OwnersByPrefix(prefix, MaxLimit)
		for _, owner := range owners {
			add(hit{agent: owner})
		}
		if err != nil || len(owners) > 0 {
			return hits, err
		}
	}
	return hits, nil
}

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
