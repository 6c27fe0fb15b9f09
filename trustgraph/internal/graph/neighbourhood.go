package graph

import (
	"cmp"
)

// maxEdgesBack bounds the edges between a neighbour and those listed before it.
const maxEdgesBack = 20

// A Neighbourhood is some nodes around a centre, and edges between them.
type Neighbourhood struct {
	Nodes     []Node // the centre, and then the nearest
	Distances map[Node]int
	Edges     []Edge
	Truncated bool
}

// Neighbourhood returns up to limit nodes within depth edges of a centre, in
// either direction. Of those equally near it prefers the best scored, if
// scores is not nil, so that strangers cannot crowd them out.
func (g *Graph) Neighbourhood(centre Node, depth, limit int, scores *Scores) Neighbourhood {
	compare := cmp.Compare[Node]
	if scores != nil {
		compare = scores.compare
	}
	n := Neighbourhood{Nodes: []Node{centre}, Distances: map[Node]int{centre: 0}}
	seen := make([]bool, g.Size())
	seen[centre] = true
	for distance, ring := 1, n.Nodes; distance <= depth && !n.Truncated; distance++ {
		candidates := g.unseenAround(ring, seen)
		ring = nil
		for _, node := range candidates {
			ring = keepBest(ring, node, limit-len(n.Nodes), compare)
		}
		for _, node := range ring {
			n.Distances[node] = distance
		}
		n.Nodes, n.Truncated = append(n.Nodes, ring...), len(ring) < len(candidates)
	}

	for i, node := range n.Nodes {
		// The nearest come first, so what is cut is never all that leads to the centre.
		edges := g.edgesBetween(node, n.Nodes[:i])
		n.Edges = append(n.Edges, edges[:min(len(edges), maxEdgesBack)]...)
		n.Truncated = n.Truncated || len(edges) > maxEdgesBack
	}
	return n
}

// unseenAround returns the neighbours of some nodes that are not seen yet, and marks them.
func (g *Graph) unseenAround(nodes []Node, seen []bool) (found []Node) {
	meet := func(other Node) {
		if !seen[other] {
			found, seen[other] = append(found, other), true
		}
	}
	for _, node := range nodes {
		for _, a := range g.in.of(node) {
			meet(a.from)
		}
		for _, l := range g.out.of(node) {
			meet(l.to)
		}
	}
	return found
}

func (g *Graph) edgesBetween(node Node, others []Node) (edges []Edge) {
	for _, other := range others {
		if edge, found := g.edge(other, node); found {
			edges = append(edges, edge)
		}
		if edge, found := g.edge(node, other); found {
			edges = append(edges, edge)
		}
	}
	return edges
}
