package graph

import (
	"cmp"
	"iter"
	"slices"
)

// A Builder makes one graph after another, each from the last and the edges of the
// authors that have changed. The zero value is ready. It serves one goroutine at a time.
type Builder struct {
	last  *Graph
	lists [][]Edge // of the last graph
	// room is how many more items the last graph's arrays can take, before they are made anew.
	room int
}

// Build returns what [New] would for the edges of some lists, of which there must always be as many.
// It is fastest if most edges are where they were last time. An edge of weight 0 can hold a place.
func (b *Builder) Build(size int, lists ...iter.Seq[Edge]) *Graph {
	if b.last == nil {
		b.last, b.lists = New(0, nil), make([][]Edge, len(lists))
	}
	changed := make([]bool, max(size, b.last.Size()))
	for i, list := range lists {
		b.lists[i] = overwrite(b.lists[i], list, changed)
	}
	if theirs, fit := b.edgesBy(changed); fit {
		patched := b.last.patched(New(size, theirs), changed)
		b.room -= max(len(patched.in.items)-len(b.last.in.items), len(theirs))
		b.last = patched
	} else {
		b.last = New(size, slices.Concat(b.lists...))
		b.room = cap(b.last.in.items) - len(b.last.in.items)
	}
	return b.last
}

// overwrite puts a list's edges in place of the old, and marks the authors of both where they differ.
func overwrite(old []Edge, list iter.Seq[Edge], changed []bool) []Edge {
	edges := old[:0]
	for edge := range list {
		if i := len(edges); i >= len(old) {
			changed[edge.From] = true
		} else if old[i] != edge {
			changed[old[i].From], changed[edge.From] = true, true
		}
		edges = append(edges, edge)
	}
	for _, edge := range old[min(len(edges), len(old)):] {
		changed[edge.From] = true
	}
	return edges
}

// edgesBy returns the edges of some authors, if there is room for them.
func (b *Builder) edgesBy(authors []bool) (edges []Edge, fit bool) {
	for _, list := range b.lists {
		for _, edge := range list {
			if !authors[edge.From] {
				continue
			}
			if len(edges) >= b.room {
				return nil, false
			}
			edges = append(edges, edge)
		}
	}
	return edges, b.room > 0
}

// patched returns g with a patch's size, and its edges in place of those by the changed authors.
// It appends to g's arrays, where g does not look, so no graph may be patched twice.
func (g *Graph) patched(patch *Graph, changed []bool) *Graph {
	size := patch.Size()
	next := &Graph{in: g.in.resized(size), out: g.out.resized(size), rates: patch.rates}
	stale := make([]bool, len(changed))
	for author := range Node(g.Size()) {
		if changed[author] {
			for _, l := range g.out.of(author) {
				stale[l.to] = true
			}
		} else if int(author) < size {
			next.rates[author] = g.rates[author]
		}
	}
	for node := range Node(size) {
		if changed[node] {
			next.out.set(node, patch.out.of(node))
		}
		if added := patch.in.of(node); stale[node] || len(added) > 0 {
			arcs := append(slices.DeleteFunc(slices.Clone(next.in.of(node)), func(a arc) bool { return changed[a.from] }), added...)
			slices.SortFunc(arcs, func(a, b arc) int { return cmp.Compare(a.from, b.from) })
			next.in.set(node, arcs)
		}
	}
	return next
}
