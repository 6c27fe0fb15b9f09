package query

import (
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph"
)

const (
	// shortestPrefix keeps short names from matching fingerprints by chance.
	shortestPrefix = 4
	maxOwners      = 1000 // of fingerprints that start alike
	maxQuoted      = 300  // characters
)

// A search is one query under way.
type search struct {
	*TrustSnapshot
	text string
	// isNarrowed means that the query has more than a text, and so finds only agents.
	isNarrowed bool
	skills     *skillIndex
	matches    *trustgraph.Matches
}

// newSearch finds the agents that match all of a query. Their reasons are those for its first part.
func (at *TrustSnapshot) newSearch(query api.SearchQuery) (*search, error) {
	withheld, err := at.view.WithheldPositions()
	if err != nil {
		return nil, err
	}
	s := &search{TrustSnapshot: at, text: strings.TrimSpace(query.Text), matches: at.graph.NewMatches(at.scores, withheld)}
	if s.skills, err = at.index.skills.current(at.Snapshot); err != nil {
		return nil, err
	}
	if s.text != "" {
		err = s.findText()
	}
	narrow := func(value string, find func(*trustgraph.Matches)) {
		switch {
		case strings.TrimSpace(value) == "":
			return
		case s.text == "" && !s.isNarrowed:
			find(s.matches)
		default:
			others := at.graph.NewMatches(at.scores, withheld)
			find(others)
			s.matches.Keep(others)
		}
		s.isNarrowed = true
	}
	narrow(query.Capability, func(m *trustgraph.Matches) { s.skills.find(m, terms.Whole(query.Capability)) })
	narrow(query.GPG, func(m *trustgraph.Matches) { m.Find(trustgraph.ByClaim, terms.GPG(query.GPG)) })
	narrow(query.Twitter, func(m *trustgraph.Matches) { m.Find(trustgraph.ByClaim, terms.Twitter(query.Twitter)) })
	narrow(query.Name, func(m *trustgraph.Matches) { findName(m, query.Name) })
	return s, err
}

func findName(m *trustgraph.Matches, name string) {
	m.Find(trustgraph.ByWholeName, terms.Whole(name))
	m.Find(trustgraph.ByName, terms.Words(name))
}

func (s *search) findText() error {
	owners, err := s.ownersByPrefix()
	for _, owner := range owners {
		s.matches.AddOwner(owner)
	}
	findName(s.matches, s.text)
	for _, shape := range terms.Shapes(s.text) {
		s.matches.Find(trustgraph.ByShape, shape)
	}
	if address := pasted.Address(s.text); address != s.text {
		s.matches.Find(trustgraph.ByClaim, terms.Words(address))
	}
	words := terms.Words(s.text)
	s.matches.Find(trustgraph.ByClaim, words)
	s.skills.find(s.matches, words)
	s.matches.Find(trustgraph.ByContext, words)
	return err
}

func (s *search) ownersByPrefix() ([]store.AgentID, error) {
	start, _, _ := strings.Cut(strings.Replace(s.text, "...", "…", 1), "…") // Pages shorten a fingerprint in the middle.
	for _, prefix := range []string{pasted.Fingerprint(start), pasted.Hex(start)} {
		if len(prefix) < shortestPrefix {
			continue
		}
		if owners, err := s.view.OwnersByPrefix(prefix, maxOwners); err != nil || len(owners) > 0 {
			return owners, err
		}
	}
	return nil, nil
}

// describe fills in the results of the hits that are agents.
func (s *search) describe(hits []hit) error {
	var agents []store.AgentID
	var quoted []store.Position
	for _, h := range hits {
		agents = append(agents, h.match.Agent, h.match.Author)
		if h.match.Reason == trustgraph.ByClaim || h.match.Reason == trustgraph.ByContext {
			quoted = append(quoted, h.match.Document)
		}
	}
	if err := s.loadAgents(agents); err != nil {
		return err
	}
	quotes, err := s.view.Quotes(quoted)
	for i := 0; err == nil && i < len(hits); i++ {
		if match := hits[i].match; match.Agent != 0 {
			standing := s.standing(trustgraph.Node{Agent: match.Agent})
			hits[i].result = api.SearchResult{
				Type: "agent", Agent: new(summaryOf(s.agents[match.Agent])),
				Finding: &api.Finding{Score: standing.Score, Rank: standing.Rank, Hops: standing.Hops, Match: s.explain(match, quotes[match.Document])},
			}
		}
	}
	return err
}

func (s *search) explain(match trustgraph.Match, quote store.Quote) api.Match {
	switch match.Reason {
	case trustgraph.ByFingerprint:
		return api.Match{Kind: api.MatchFingerprint}
	case trustgraph.ByShape:
		return api.Match{Kind: api.MatchLookAlike}
	case trustgraph.ByClaim:
		claim := quote.Claims[match.Item]
		return api.Match{Kind: api.MatchClaim, Claim: claim.Name, Text: claim.Value}
	case trustgraph.BySkill:
		return api.Match{Kind: api.MatchSkill, Text: s.skills.skills[match.Item].text}
	case trustgraph.ByContext:
		return api.Match{
			Kind: api.MatchContext, Text: printable.Short(quote.Context, maxQuoted),
			Author: new(summaryOf(s.agents[match.Author])), DocumentID: quote.ID.String(),
		}
	}
	return api.Match{Kind: api.MatchName}
}
