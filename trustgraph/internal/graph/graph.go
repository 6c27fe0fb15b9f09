// Package graph scores the nodes of a directed graph as seen from some of them.
// It knows nothing of agents: nodes are numbers, and ties go to the lowest.
// A graph never changes once it is made, so it is safe for concurrent use.
package graph

import (
	"cmp"
	"iter"
	"slices"
)

const (
	// damping is the most of its score that a node passes on.
	damping = 0.5
	// weightFloor is the least total weight that a score is divided by, so
	// that no edge carries over a tenth of what its node passes on.
	weightFloor = 10
)

// A Node is a number from zero up to the graph's size.
type Node int32

// An Edge says that one node vouches for another.
type Edge struct {
	From, To Node
	// Weight is at most 1. With 0 it is no edge.
	Weight float32
	// Evidence is the caller's ID for the document or credential behind the edge.
	Evidence int32
}

// An arc is an edge as its target keeps it.
type arc struct {
	from     Node
	weight   float32
	evidence int32
}

// A link is an edge as its author keeps it. It has both ends, so that
// scores can flow along the links of many nodes in one loop.
type link struct {
	from, to Node
	weight   float32
}

// adjacency holds the items of all nodes in one array, where it can also hold some that no node has.
type adjacency[T any] struct {
	spans []span
	items []T
}

type span struct {
	start, end int32
}

// newAdjacency has places for counts[node] items of each node, one node after another, and
// turns each count into the place of the first. Its array has room for a quarter more.
func newAdjacency[T any](counts []int32) adjacency[T] {
	spans, total := make([]span, len(counts)), int32(0)
	for node, count := range counts {
		counts[node], spans[node] = total, span{total, total + count}
		total += count
	}
	return adjacency[T]{spans, make([]T, total, total+total/4)}
}

func (a *adjacency[T]) of(node Node) []T {
	return a.items[a.spans[node].start:a.spans[node].end]
}

// resized returns a copy for more or fewer nodes, which shares the array.
func (a *adjacency[T]) resized(size int) adjacency[T] {
	spans := make([]span, size)
	copy(spans, a.spans)
	return adjacency[T]{spans, a.items}
}

// set gives a node other items, and leaves its old ones in the array.
func (a *adjacency[T]) set(node Node, items []T) {
	a.spans[node] = span{int32(len(a.items)), int32(len(a.items) + len(items))}
	a.items = append(a.items, items...)
}

// A Graph has at most one edge for each ordered pair of different nodes.
type Graph struct {
	in  adjacency[arc] // each node's are sorted by author
	out adjacency[link]
	// rates holds the part of each node's score that an edge of weight 1 carries.
	rates []float64
}

// New returns the graph of some edges. Of several for one pair it keeps
// the heaviest, and of those the one with the lowest evidence.
func New(size int, edges []Edge) *Graph {
	places := make([]int32, size)
	for _, edge := range edges {
		places[edge.From]++
	}
	byAuthor := newAdjacency[Edge](places)
	for _, edge := range edges {
		byAuthor.items[places[edge.From]] = edge
		places[edge.From]++
	}
	edges = simplify(size, byAuthor.items)

	issued, received := make([]int32, size), make([]int32, size)
	g := &Graph{rates: make([]float64, size)}
	for _, edge := range edges {
		issued[edge.From]++
		received[edge.To]++
		g.rates[edge.From] += float64(edge.Weight)
	}
	for node, total := range g.rates {
		g.rates[node] = damping / max(total, weightFloor)
	}
	g.in, g.out = newAdjacency[arc](received), newAdjacency[link](issued)
	for i, edge := range edges {
		g.out.items[i] = link{edge.From, edge.To, edge.Weight}
		g.in.items[received[edge.To]] = arc{edge.From, edge.Weight, edge.Evidence}
		received[edge.To]++
	}
	return g
}

// simplify drops the loops, the repeats and the weightless from edges that are grouped by author.
func simplify(size int, edges []Edge) []Edge {
	kept, first := edges[:0], int32(0)
	latest := slices.Repeat([]int32{none}, size) // where in kept the latest edge to each node is
	for _, edge := range edges {
		if len(kept) > 0 && kept[len(kept)-1].From != edge.From {
			first = int32(len(kept))
		}
		if at := latest[edge.To]; at >= first {
			if rival := kept[at]; cmp.Or(cmp.Compare(rival.Weight, edge.Weight), cmp.Compare(edge.Evidence, rival.Evidence)) < 0 {
				kept[at] = edge
			}
		} else if edge.From != edge.To && edge.Weight > 0 {
			latest[edge.To], kept = int32(len(kept)), append(kept, edge)
		}
	}
	return kept
}

// Size returns the number of nodes.
func (g *Graph) Size() int {
	return len(g.rates)
}

// Edges yields all edges, by their target and then by their author.
func (g *Graph) Edges() iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		for node := range Node(g.Size()) {
			for _, a := range g.in.of(node) {
				if !yield(a.into(node)) {
					return
				}
			}
		}
	}
}

// into returns the edge that an incoming arc of a node stands for.
func (a arc) into(node Node) Edge {
	return Edge{From: a.from, To: node, Weight: a.weight, Evidence: a.evidence}
}

func (g *Graph) edge(from, to Node) (edge Edge, found bool) {
	arcs := g.in.of(to)
	i, found := slices.BinarySearchFunc(arcs, from, func(a arc, from Node) int { return int(a.from - from) })
	if found {
		edge = arcs[i].into(to)
	}
	return edge, found
}

// Share returns the part of its author's score that an edge carries.
func (g *Graph) Share(edge Edge) float64 {
	return g.rates[edge.From] * float64(edge.Weight)
}
