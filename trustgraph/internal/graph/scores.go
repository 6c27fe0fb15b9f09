package graph

import (
	"math"
	"slices"
)

const (
	// tolerance ends the rounds, once all scores together move by less.
	tolerance = 1e-12
	// noiseBits are the last bits of a score, in which equals differ by the order of a sum.
	noiseBits = 12
	// none is no node, and the hops and strength of a node without a path.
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
		strengths: slices.Repeat([]float64{none}, g.Size()), parents: slices.Repeat([]Node{none}, g.Size()),
	}
	nearestFirst := v.explore(viewers)
	v.converge(viewers)
	v.settle(nearestFirst)
	v.rank(len(nearestFirst))
	return v
}

// explore finds each node's hops and strongest path, and returns the nodes that
// it reaches. It is a breadth-first search that visits a node again when a longer
// path proves stronger. Each hop costs a factor of 20 or more, so that is rare,
// and it needs no heap as Dijkstra's search would.
func (v *View) explore(viewers []Node) (nearestFirst []Node) {
	g := v.graph
	nearestFirst = make([]Node, 0, g.Size())
	for _, viewer := range viewers {
		v.hops[viewer], v.strengths[viewer] = 0, 1
	}
	due := make([]bool, g.Size())
	for wave, hops := viewers, int32(1); len(wave) > 0; hops++ {
		var next []Node
		for _, node := range wave {
			due[node] = false
			base := v.strengths[node] * g.rates[node]
			for _, a := range g.out.of(node) {
				if strength := base * float64(a.weight); strength > v.strengths[a.other] {
					v.strengths[a.other], v.parents[a.other] = strength, node
					if !due[a.other] {
						next, due[a.other] = append(next, a.other), true
					}
				}
			}
		}
		wave = inMemoryOrder(next, due)
		for _, node := range wave {
			if v.hops[node] == none {
				v.hops[node], nearestFirst = hops, append(nearestFirst, node)
			}
		}
	}
	return nearestFirst
}

// inMemoryOrder sorts nodes, which are the marked ones, so that their arcs are read in sequence.
func inMemoryOrder(nodes []Node, marks []bool) []Node {
	if len(nodes) < len(marks)/64 {
		slices.Sort(nodes)
		return nodes
	}
	nodes = nodes[:0]
	for node, marked := range marks {
		if marked {
			nodes = append(nodes, Node(node))
		}
	}
	return nodes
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

// settle scores the nodes that are too far for the rounds to have reached, and rounds off the noise.
func (v *View) settle(nearestFirst []Node) {
	const noise = 1<<noiseBits - 1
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

// rank puts the nodes in the order of compare. It is a radix sort, as the bits of
// positive numbers are in their order, and comparing takes five times as long.
func (v *View) rank(count int) {
	const digitBits = 13
	digit := func(node Node, shift int) uint64 {
		return ^math.Float64bits(v.scores[node]) >> shift % (1 << digitBits)
	}
	nodes, sorted := make([]Node, 0, count), make([]Node, count)
	for node, hops := range v.hops {
		if hops > 0 {
			nodes = append(nodes, Node(node))
		}
	}
	for shift := noiseBits; shift < 64; shift += digitBits {
		var places [1<<digitBits + 1]int32
		for _, node := range nodes {
			places[digit(node, shift)+1]++
		}
		for i := range 1 << digitBits {
			places[i+1] += places[i]
		}
		for _, node := range nodes {
			place := &places[digit(node, shift)]
			sorted[*place] = node
			*place++
		}
		nodes, sorted = sorted, nodes
	}
	v.ranking = nodes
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
