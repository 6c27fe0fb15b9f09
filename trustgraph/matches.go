package trustgraph

import (
	"iter"
	"slices"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/trustgraph/internal/history"
)

// A Reason is why a search found an agent.
type Reason uint8

// The reasons, in the order in which they list the agents that are not connected.
const (
	ByFingerprint Reason = iota + 1
	ByWholeName
	ByName
	ByShape
	ByClaim
	BySkill
	ByContext
)

// Matches gathers the agents that a search finds, each with the first reason that was added for it.
// It only marks them, and then walks the ranking, so even a word that all agents have costs little.
type Matches struct {
	graph    *Graph
	view     *View
	withheld map[store.Position]bool
	// By node. The reason is zero for an agent that is not found.
	reasons []Reason
	texts   []int32
}

// NewMatches returns an empty set, seen in a view, which may be nil. No text of a withheld document adds to it.
func (g *Graph) NewMatches(view *View, withheld []store.Position) *Matches {
	agents := g.records.Agents()
	m := &Matches{graph: g, view: view, withheld: map[store.Position]bool{}, reasons: make([]Reason, agents), texts: make([]int32, agents)}
	for _, document := range withheld {
		m.withheld[document] = true
	}
	return m
}

func (m *Matches) list(reason Reason) *history.List {
	switch texts := m.graph.texts(); reason {
	case ByWholeName, ByName, ByShape:
		return texts.Names
	case ByClaim:
		return texts.Claims
	case ByContext:
		if m.view != nil {
			return m.view.contexts()
		}
		return texts.Contexts
	}
	return nil
}

// Find adds the agents that a query finds in the names, the claims or the contexts, as the reason says.
func (m *Matches) Find(reason Reason, query terms.Query) {
	list := m.list(reason)
	subjects, reasons, texts := list.Subjects, m.reasons, m.texts
	for text := range list.Find(query).All() {
		if agent := subjects[text]; reasons[agent] == 0 && (len(m.withheld) == 0 || !m.withheld[list.At(text).Document]) {
			reasons[agent], texts[agent] = reason, int32(text)
		}
	}
}

// AddOwner adds an agent for its fingerprint.
func (m *Matches) AddOwner(agent store.AgentID) {
	m.reasons[m.graph.number(Node{Agent: agent})] = ByFingerprint
}

// AddSkill adds an agent for a skill, which the caller knows by a number.
func (m *Matches) AddSkill(agent store.AgentID, skill int) {
	if node := m.graph.number(Node{Agent: agent}); m.reasons[node] == 0 && !m.withheld[m.graph.texts().Identities[node]] {
		m.reasons[node], m.texts[node] = BySkill, int32(skill)
	}
}

// Remove takes an agent out, and reports whether it was in.
func (m *Matches) Remove(agent store.AgentID) bool {
	node := m.graph.number(Node{Agent: agent})
	found := m.reasons[node] != 0
	m.reasons[node] = 0
	return found
}

// Keep takes out the agents that another set lacks.
func (m *Matches) Keep(other *Matches) {
	for node, reason := range other.reasons {
		if reason == 0 {
			m.reasons[node] = 0
		}
	}
}

// Len is the number of agents in the set.
func (m *Matches) Len() (agents int) {
	for _, reason := range m.reasons {
		if reason != 0 {
			agents++
		}
	}
	return agents
}

// A Place is where an agent stood among the matches. The zero value is before the first.
type Place struct {
	Agent  store.AgentID
	Reason Reason
	// Order counts from 1 through the viewers and then the ranking. It is zero if the agent is not connected.
	Order int
}

// A Match is an agent that a search found.
type Match struct {
	Place
	// Document holds the text, and Author wrote it. Both are zero for a fingerprint or a skill.
	Document store.Position
	Author   store.AgentID
	// Item is the place of a claim in the identity's [store.Texts], or the number of a skill.
	Item int
}

// After yields the matches that follow a place: the viewers, the connected by
// rank, and then the rest by their reason and the oldest first.
func (m *Matches) After(place Place) iter.Seq[Match] {
	return func(yield func(Match) bool) {
		if m.view != nil && (place.Order > 0 || place == Place{}) {
			viewers, ranking := m.view.viewers, m.view.scores.Ranking()
			for order := m.currentOrder(place); order < len(viewers)+len(ranking); order++ {
				var node graph.Node
				if order < len(viewers) {
					node = viewers[order]
				} else {
					node = ranking[order-len(viewers)]
				}
				if isAgent := int(node) < len(m.reasons); isAgent && m.reasons[node] != 0 && !yield(m.match(node, order+1)) {
					return
				}
			}
		}
		if place.Order > 0 {
			place = Place{}
		}
		for reason := max(place.Reason, ByFingerprint); reason <= ByContext; reason++ {
			for i, found := range m.reasons {
				node := graph.Node(i)
				if found != reason || m.view.isConnected(node) || reason == place.Reason && m.graph.records.Agent(node) <= place.Agent {
					continue
				}
				if !yield(m.match(node, 0)) {
					return
				}
			}
		}
	}
}

// currentOrder follows a place's agent to where it ranks now, so that a list
// goes on without gaps or repeats when new vouches have shifted the ranks.
func (m *Matches) currentOrder(place Place) int {
	if node, known := m.graph.records.Node(place.Agent); known && !slices.Contains(m.view.viewers, node) && m.view.isConnected(node) {
		return len(m.view.viewers) + m.view.scores.Rank(node)
	}
	return place.Order
}

func (m *Matches) match(node graph.Node, order int) Match {
	match := Match{Place: Place{m.graph.records.Agent(node), m.reasons[node], order}, Item: int(m.texts[node])}
	if list := m.list(match.Reason); list != nil {
		text := list.At(match.Item)
		match.Document, match.Author, match.Item = text.Document, m.graph.records.Agent(text.Author), text.Item
	}
	return match
}
