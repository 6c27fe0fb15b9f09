package graph

import (
	"cmp"
	"slices"
)

const (
	// maxHops is the length of the longest path that is spelled out.
	maxHops = 50
	// maxRoutes bounds the search for paths, as routes with a loop yield none.
	maxRoutes = 256
)

// Vouchers returns up to limit of the edges that send a node most, and how many come from connected nodes.
func (v *View) Vouchers(node Node, limit int) (largest []Edge, count int) {
	for _, a := range v.graph.in.of(node) {
		if v.hops[a.other] != none {
			count++
			largest = keepBest(largest, a.into(node), limit, func(x, y Edge) int { return cmp.Compare(v.Sent(y), v.Sent(x)) })
		}
	}
	return largest, count
}

// keepBest adds an item to a sorted list, after its equals, and cuts the list at limit.
func keepBest[T any](list []T, item T, limit int, compare func(a, b T) int) []T {
	place := len(list)
	for place > 0 && compare(item, list[place-1]) < 0 {
		place--
	}
	if place >= limit {
		return list
	}
	return slices.Insert(list[:min(len(list), limit-1)], place, item)
}

// A Path leads from a viewer to a node, past no other viewer and no node twice.
type Path struct {
	Edges    []Edge
	Strength float64 // the product of the edges' shares
}

// A route is the strongest path to a node, and then a tail from there to the target.
type route struct {
	node     Node
	tail     []Node // after node, and backwards
	strength float64
}

// Paths returns up to limit of the strongest paths to a node, strongest first.
//
// Every path but the strongest follows a stronger one backwards from the
// target, and then turns off. So each route that is taken offers its turnings.
func (v *View) Paths(target Node, limit int) []Path {
	if v.hops[target] < 1 {
		return nil
	}
	var paths []Path
	offers := []route{{node: target, strength: v.strengths[target]}}
	for taken := 0; len(offers) > 0 && len(paths) < limit && taken < maxRoutes; taken++ {
		next := offers[0]
		offers = offers[1:]
		node, backwards := next.node, slices.Clone(next.tail)
		for len(backwards) < maxHops && v.parents[node] != none && !slices.Contains(backwards, node) {
			backwards = append(backwards, node)
			offers = v.offerTurnings(offers, backwards)
			node = v.parents[node]
		}
		if v.parents[node] == none {
			paths = append(paths, v.graph.path(append(slices.Clip(backwards), node)))
		}
	}
	// The search multiplies the shares in other orders, and so can round otherwise.
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(b.Strength, a.Strength) })
	return paths
}

// offerTurnings adds the routes that join a tail by another edge than the strongest.
func (v *View) offerTurnings(offers []route, tail []Node) []route {
	joint, tailStrength := tail[len(tail)-1], v.graph.path(tail).Strength
	for _, a := range v.graph.in.of(joint) {
		if a.other == v.parents[joint] || v.hops[a.other] == none || slices.Contains(tail, a.other) {
			continue
		}
		turning := route{node: a.other, tail: tail, strength: v.strengths[a.other] * v.graph.Share(a.into(joint)) * tailStrength}
		offers = keepBest(offers, turning, maxRoutes, func(x, y route) int { return cmp.Compare(y.strength, x.strength) })
	}
	return offers
}

// path returns the path along nodes that are listed from its end to its start.
func (g *Graph) path(backwards []Node) Path {
	path := Path{Strength: 1}
	for i := len(backwards) - 1; i > 0; i-- {
		edge, _ := g.edge(backwards[i], backwards[i-1])
		path.Edges = append(path.Edges, edge)
		path.Strength *= g.Share(edge)
	}
	return path
}
