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
	Names, Claims, Contexts *List
	// Identities holds each agent's current one.
	Identities []store.Position
}

// A List is the texts of one kind, by their numbers.
type List struct {
	index  terms.Index
	counts terms.Set
	// Subjects holds whom each text is about. It is compact, since a search may read all of it.
	Subjects []graph.Node
	// At describes a text.
	At func(text int) Text
}

// A Text is where some words stand, and who wrote them about whom.
type Text struct {
	Author, Subject graph.Node
	Document        store.Position
	// Item is the place of a claim in its identity's [store.Texts].
	Item int
}

func newList(index terms.Index, at func(int) Text, counts func(int, Text) bool) *List {
	l := &List{index: index, counts: terms.NewSet(index.Len()), Subjects: make([]graph.Node, index.Len()), At: at}
	for i := range l.Subjects {
		text := at(i)
		if l.Subjects[i] = text.Subject; counts(i, text) {
			l.counts.Add(i)
		}
	}
	return l
}

// Find returns the texts that a query asks for, of those that count.
func (l *List) Find(query terms.Query) terms.Set {
	found := l.index.Find(query)
	found.Keep(l.counts)
	return found
}

// WrittenBy returns the list in which only the texts of some authors still count.
func (l List) WrittenBy(counts func(author graph.Node) bool) *List {
	all := l.counts
	l.counts = terms.NewSet(len(l.Subjects))
	for text := range all.All() {
		if counts(l.At(text).Author) {
			l.counts.Add(text)
		}
	}
	return &l
}

// Texts returns those of a moment. The names and claims of current
// identities count, and the contexts of attestations that make an edge.
func (r *Records) Texts(at validity.Moment) *Texts {
	current := make([]store.Position, len(r.agents))
	for _, id := range r.identities {
		current[id.node] = id.document
	}
	isCurrent := func(_ int, text Text) bool { return text.Document == current[text.Subject] }
	compromised, withdrawn := ended(r.compromises, len(r.agents)), ended(r.withdrawals, len(r.attestations))
	makesEdge := func(i int, text Text) bool {
		return text.Author != text.Subject && !compromised[text.Author] && !compromised[text.Subject] &&
			validity.State(withdrawn[i], r.attestations[i].expiry, at) == validity.Active
	}
	return &Texts{
		Names: newList(r.nameTerms, r.name, isCurrent), Claims: newList(r.claimTerms, r.claim, isCurrent),
		Contexts: newList(r.contextTerms, r.context, makesEdge), Identities: current,
	}
}

func (r *Records) name(i int) Text {
	id := r.identities[i]
	return Text{Author: id.node, Subject: id.node, Document: id.document}
}

func (r *Records) claim(i int) Text {
	text := r.name(int(r.claims[i].identity))
	text.Item = int(r.claims[i].item)
	return text
}

func (r *Records) context(i int) Text {
	a := r.attestations[i]
	return Text{Author: a.author, Subject: a.subject, Document: a.document}
}
