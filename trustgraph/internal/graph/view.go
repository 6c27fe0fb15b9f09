package graph

import (
	"math"
	"slices"
)

const (
	// tolerance ends the rounds, once all scores together move by less.
	tolerance = 1e-12
	// none is no node, and the hops to a node without a path.
	none = -1
)

// A View is a graph as seen from some viewers.
type View struct {
	graph   *Graph
	scores  []float64
	hops    []int32
	ranking []Node
	// strengths and parents hold each node's strongest path. A viewer has no parent.
	strengths []float64
	parents   []Node
}

// ViewBytes returns the memory that each view of the graph takes at most.
func (g *Graph) ViewBytes() int {
	return 28*g.Size() + 256
}

// View scores all nodes from one or more different viewers.
func (g *Graph) View(viewers []Node) *View {
	v := &View{
		graph: g, hops: slices.Repeat([]int32{none}, g.Size()),
		strengths: make([]float64, g.Size()), parents: slices.Repeat([]Node{none}, g.Size()),
	}
	nearestFirst := v.explore(viewers)
	v.converge(viewers)
	v.settle(nearestFirst[len(viewers):])
	v.ranking = nearestFirst[len(viewers):]
	slices.SortFunc(v.ranking, v.compare)
	return v
}

// explore finds each node's hops and strongest path, and returns the connected
// nodes. It is a breadth-first search that visits a node again when a longer
// path proves stronger. Each hop costs a factor of 20 or more, so that is rare,
// and this is several times quicker than Dijkstra's heap.
func (v *View) explore(viewers []Node) (nearestFirst []Node) {
	g := v.graph
	nearestFirst = append(make([]Node, 0, g.Size()), viewers...)
	for _, viewer := range viewers {
		v.hops[viewer], v.strengths[viewer] = 0, 1
	}
	queued := make([]bool, g.Size())
	for queue := slices.Clone(viewers); len(queue) > 0; queue = queue[1:] {
		node := queue[0]
		queued[node] = false
		for _, a := range g.out.of(node) {
			strength := v.strengths[node] * (g.rates[node] * float64(a.weight))
			if v.hops[a.other] == none {
				v.hops[a.other] = v.hops[node] + 1
				nearestFirst = append(nearestFirst, a.other)
			} else if strength <= v.strengths[a.other] {
				continue
			}
			v.strengths[a.other], v.parents[a.other] = strength, node
			if !queued[a.other] {
				queue, queued[a.other] = append(queue, a.other), true
			}
		}
	}
	return nearestFirst
}

// converge passes scores along the edges, and the rest back to the viewers,
// until they stand still. Each round at least halves what is left to move.
func (v *View) converge(viewers []Node) {
	g, part := v.graph, 1/float64(len(viewers))
	scores, next, sent := make([]float64, g.Size()), make([]float64, g.Size()), make([]float64, g.Size())
	for _, viewer := range viewers {
		scores[viewer] = part
	}
	for moved := 1.0; moved >= tolerance; scores, next = next, scores {
		for node, score := range scores {
			sent[node] = score * g.rates[node]
		}
		rest := 1 - v.receive(sent, next)
		for _, viewer := range viewers {
			next[viewer] += rest * part
		}
		moved = 0
		for node, score := range scores {
			moved += math.Abs(next[node] - score)
		}
	}
	v.scores = scores
}

// receive sets what each connected node gets over its edges, and returns the total.
func (v *View) receive(sent, received []float64) float64 {
	var total, lost float64
	for node, hops := range v.hops {
		if hops == none {
			continue
		}
		sum := 0.0
		for _, a := range v.graph.in.of(Node(node)) {
			sum += sent[a.other] * float64(a.weight)
		}
		received[node] = sum
		// Kahan's sum, lest the rounding of millions of terms keep the rounds from ending.
		sum -= lost
		total, lost = total+sum, (total+sum)-total-sum
	}
	return total
}

// settle scores the nodes that are too far for the rounds to have reached, and
// drops the last bits of every score, where equals differ by the order of a sum.
func (v *View) settle(nearestFirst []Node) {
	const noise = 1<<12 - 1
	for _, node := range nearestFirst {
		if v.scores[node] < tolerance {
			v.scores[node] = 0
			for _, a := range v.graph.in.of(node) {
				v.scores[node] += v.Sent(a.into(node))
			}
		}
	}
	for _, node := range nearestFirst {
		v.scores[node] = math.Float64frombits((math.Float64bits(v.scores[node]) + noise/2) &^ noise)
	}
}

// compare puts the better node first.
func (v *View) compare(a, b Node) int {
	switch {
	case v.scores[a] > v.scores[b]:
		return -1
	case v.scores[a] < v.scores[b]:
		return 1
	}
	return int(a - b)
}

// Score returns a node's score. All scores sum to 1.
func (v *View) Score(node Node) float64 {
	return v.scores[node]
}

// Hops returns the length of the shortest path from a viewer, if there is one.
func (v *View) Hops(node Node) (hops int, connected bool) {
	return max(int(v.hops[node]), 0), v.hops[node] != none
}

// Ranking returns the connected nodes but the viewers, best first. Do not change it.
func (v *View) Ranking() []Node {
	return v.ranking
}

// Rank returns a node's place in the ranking, from 1, or 0 if it has none.
func (v *View) Rank(node Node) int {
	if i, ranked := slices.BinarySearchFunc(v.ranking, node, v.compare); ranked {
		return i + 1
	}
	return 0
}

// Sent returns the score that an edge carries.
func (v *View) Sent(edge Edge) float64 {
	return v.scores[edge.From] * v.graph.Share(edge)
}
