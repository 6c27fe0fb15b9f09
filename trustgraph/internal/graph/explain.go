package graph

import (
	"cmp"
	"slices"
	"sort"
)

const (
	// maxHops is the length of the longest path that is spelled out.
	maxHops = 50
	// maxRoutes bounds the search for paths, as routes with a loop yield none.
	maxRoutes = 256
)

// Vouchers returns up to limit of the edges that send a node most, and how many come from connected nodes.
func (s *Scores) Vouchers(node Node, limit int) (largest []Edge, count int) {
	for _, a := range s.graph.in.of(node) {
		if s.hops[a.from] != none {
			count++
			largest = keepBest(largest, a.into(node), limit, func(x, y Edge) int { return cmp.Compare(s.Sent(y), s.Sent(x)) })
		}
	}
	return largest, count
}

// keepBest adds an item to a sorted list, after its equals, and cuts the list at limit.
func keepBest[T any](list []T, item T, limit int, compare func(a, b T) int) []T {
	if len(list) == limit && (limit == 0 || compare(item, list[limit-1]) >= 0) {
		return list
	}
	place := sort.Search(len(list), func(i int) bool { return compare(item, list[i]) < 0 })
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
func (s *Scores) Paths(target Node, limit int) []Path {
	if s.hops[target] < 1 {
		return nil
	}
	paths, allYielded := s.search(target, limit, limit)
	if !allYielded {
		paths, _ = s.search(target, limit, maxRoutes)
	}
	// The search multiplies the shares in another order, so its rounding can differ.
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(b.Strength, a.Strength) })
	return paths
}

// search follows the strongest routes, and remembers only so many. As many as limit will do if each yields a path.
//
// As in Yen's algorithm, every path but the strongest deviates from a stronger one,
// seen backwards from the target. So each route taken adds its deviations as candidates.
func (s *Scores) search(target Node, limit, routes int) (paths []Path, allYielded bool) {
	taken, candidates := 0, []route{{node: target, strength: s.strengths[target]}}
	for ; len(candidates) > 0 && len(paths) < limit && taken < routes; taken++ {
		next := candidates[0]
		candidates = candidates[1:]
		node, backwards := next.node, slices.Clone(next.tail)
		for len(backwards) < maxHops && s.hops[node] > 0 && !slices.Contains(backwards, node) {
			backwards, node = append(backwards, node), s.parent(node)
			candidates = s.addDeviations(candidates, routes, backwards, node)
		}
		if s.hops[node] == 0 {
			paths = append(paths, s.graph.path(append(slices.Clip(backwards), node)))
		}
	}
	return paths, len(paths) == taken
}

// parent returns the node before a connected one on its strongest path.
func (s *Scores) parent(node Node) Node {
	arcs := s.graph.in.of(node)
	return arcs[slices.IndexFunc(arcs, func(a arc) bool {
		return s.strengths[a.from]*s.graph.rates[a.from]*float64(a.weight) == s.strengths[node]
	})].from
}

// addDeviations adds the routes that join a tail from another node than its parent.
func (s *Scores) addDeviations(candidates []route, limit int, tail []Node, parent Node) []route {
	junction, tailStrength := tail[len(tail)-1], s.graph.path(tail).Strength
	for _, a := range s.graph.in.of(junction) {
		if a.from == parent || s.hops[a.from] == none || slices.Contains(tail, a.from) {
			continue
		}
		deviation := route{node: a.from, tail: tail, strength: s.strengths[a.from] * s.graph.Share(a.into(junction)) * tailStrength}
		candidates = keepBest(candidates, deviation, limit, func(x, y route) int { return cmp.Compare(y.strength, x.strength) })
	}
	return candidates
}

// path returns the path along nodes that are listed from its end to its start.
func (g *Graph) path(backwards []Node) Path {
	path := Path{Edges: make([]Edge, 0, len(backwards)-1), Strength: 1}
	for i := len(backwards) - 1; i > 0; i-- {
		edge, _ := g.edge(backwards[i], backwards[i-1])
		path.Edges = append(path.Edges, edge)
		path.Strength *= g.Share(edge)
	}
	return path
}
