// Package graph scores the nodes of a directed graph as seen from some of them.
// It knows nothing of agents: nodes are numbers, and ties go to the lowest.
// Nothing here changes once it is made, so all is safe for concurrent use.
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
	// Weight is above 0, and at most 1.
	Weight float32
	// Evidence is the caller's ID for the document or credential behind the edge.
	Evidence int32
}

// An arc is an edge as one of its ends keeps it.
type arc struct {
	other    Node
	weight   float32
	evidence int32
}

// adjacency holds the arcs of all nodes, one node after another.
type adjacency struct {
	starts []int32
	arcs   []arc
}

func (a *adjacency) of(node Node) []arc {
	return a.arcs[a.starts[node]:a.starts[node+1]]
}

// A Graph has at most one edge for each ordered pair of different nodes.
type Graph struct {
	in, out adjacency // each node's arcs are sorted by their other end
	// rates holds the part of each node's score that an edge of weight 1 carries.
	rates []float64
}

// New returns the graph of some edges, which it reads twice. Of several for
// one pair it keeps the heaviest, and of those the one with the lowest evidence.
func New(size int, edges iter.Seq[Edge]) *Graph {
	g := &Graph{in: groupByTarget(size, edges), rates: make([]float64, size)}
	g.in.simplify()
	g.out = groupByTarget(size, func(yield func(Edge) bool) {
		for edge := range g.Edges() {
			if edge.From, edge.To = edge.To, edge.From; !yield(edge) {
				return
			}
		}
	})
	for node := range Node(size) {
		total := 0.0
		for _, a := range g.out.of(node) {
			total += float64(a.weight)
		}
		g.rates[node] = damping / max(total, weightFloor)
	}
	return g
}

// groupByTarget is a counting sort, which keeps the order within each group.
func groupByTarget(size int, edges iter.Seq[Edge]) adjacency {
	starts := make([]int32, size+1)
	for edge := range edges {
		starts[edge.To+1]++
	}
	for node := range size {
		starts[node+1] += starts[node]
	}
	arcs, next := make([]arc, starts[size]), slices.Clone(starts)
	for edge := range edges {
		arcs[next[edge.To]] = arc{edge.From, edge.Weight, edge.Evidence}
		next[edge.To]++
	}
	return adjacency{starts, arcs}
}

// simplify sorts each node's arcs, and drops the loops and the repeats.
func (a *adjacency) simplify() {
	kept := a.arcs[:0]
	for node := range Node(len(a.starts) - 1) {
		arcs := a.of(node)
		slices.SortFunc(arcs, func(x, y arc) int {
			if x.other != y.other {
				return int(x.other - y.other)
			}
			return cmp.Or(cmp.Compare(y.weight, x.weight), cmp.Compare(x.evidence, y.evidence))
		})
		a.starts[node] = int32(len(kept))
		last := node
		for _, candidate := range arcs {
			if candidate.other != last && candidate.other != node {
				kept, last = append(kept, candidate), candidate.other
			}
		}
	}
	a.starts[len(a.starts)-1], a.arcs = int32(len(kept)), kept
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
	return Edge{From: a.other, To: node, Weight: a.weight, Evidence: a.evidence}
}

func (g *Graph) edge(from, to Node) (edge Edge, found bool) {
	arcs := g.in.of(to)
	i, found := slices.BinarySearchFunc(arcs, from, func(a arc, from Node) int { return int(a.other - from) })
	if found {
		edge = arcs[i].into(to)
	}
	return edge, found
}

// Share returns the part of its author's score that an edge carries.
func (g *Graph) Share(edge Edge) float64 {
	return g.rates[edge.From] * float64(edge.Weight)
}
