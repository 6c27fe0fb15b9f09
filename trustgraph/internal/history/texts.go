package history

import (
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
)

type identity struct {
	since
	node     graph.Node
	document store.Position
}

type claim struct {
	since
	identity int32
	item     int32 // of the identity's [store.Texts]
}

func (r *Records) readIdentities(view *store.View, above int) error {
	names, claims := r.nameTerms.Extend(), r.claimTerms.Extend()
	err := view.EachIdentity(above, func(e store.IdentityEvent) error {
		node, known := r.nodes[e.Agent]
		if !known {
			return damaged(e.Since)
		}
		for i, item := range e.Claims {
			claims.Add(terms.OfClaim(item.Name, item.Value))
			r.claims = append(r.claims, claim{since(e.Since), int32(len(r.identities)), int32(i)})
		}
		names.Add(terms.OfName(e.Name))
		r.identities = append(r.identities, identity{since(e.Since), node, e.Document})
		return nil
	})
	r.nameTerms, r.claimTerms = names.Index(), claims.Index()
	return err
}

// Texts are the names, claims and contexts of one moment. They never change.
type Texts struct {
	Names, Claims, Contexts List
	// Identities holds each agent's current one.
	Identities []store.Position
}

// A List is the texts of one kind, by their numbers.
type List struct {
	index  terms.Index
	counts terms.Set
	// Parties is compact, since a search may read all of it.
	Parties []Parties
	// Source returns a text's document and, for a claim, its place in that identity's [store.Texts].
	Source func(text int) (document store.Position, item int)
}

// Parties are who wrote a text, and about whom.
type Parties struct {
	Author, Subject graph.Node
}

// Find returns the texts that a query asks for, of those that count: the names
// and claims of current identities, and the contexts of attestations that make an edge.
func (l *List) Find(query terms.Query) terms.Set {
	found := l.index.Find(query)
	found.Keep(l.counts)
	return found
}

func newList(index terms.Index, source func(int) (store.Position, int), describe func(int) (parties Parties, counts bool)) List {
	l := List{index: index, counts: terms.NewSet(index.Len()), Parties: make([]Parties, index.Len()), Source: source}
	for text := range l.Parties {
		var counts bool
		if l.Parties[text], counts = describe(text); counts {
			l.counts.Add(text)
		}
	}
	return l
}

// Texts returns those of a moment.
func (r *Records) Texts(at validity.Moment) *Texts {
	current := make([]store.Position, len(r.agents))
	for _, id := range r.identities {
		current[id.node] = id.document
	}
	own := func(id identity) (Parties, bool) { return Parties{id.node, id.node}, id.document == current[id.node] }
	compromised, withdrawn := ended(r.compromises, len(r.agents)), ended(r.withdrawals, len(r.attestations))
	return &Texts{
		Identities: current,
		Names: newList(r.nameTerms,
			func(i int) (store.Position, int) { return r.identities[i].document, 0 },
			func(i int) (Parties, bool) { return own(r.identities[i]) }),
		Claims: newList(r.claimTerms,
			func(i int) (store.Position, int) {
				return r.identities[r.claims[i].identity].document, int(r.claims[i].item)
			},
			func(i int) (Parties, bool) { return own(r.identities[r.claims[i].identity]) }),
		Contexts: newList(r.contextTerms,
			func(i int) (store.Position, int) { return r.attestations[i].document, 0 },
			func(i int) (Parties, bool) {
				a := r.attestations[i]
				active := validity.State(withdrawn[i], a.expiry, at) == validity.Active
				return Parties{a.author, a.subject}, active && a.author != a.subject && !compromised[a.author] && !compromised[a.subject]
			}),
	}
}
