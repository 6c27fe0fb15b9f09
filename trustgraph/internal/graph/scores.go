package graph

import (
	"math"
	"slices"
)

const (
	// A tolerance bounds the errors of all scores together. A view whose scores spread to more
	// than largeView nodes gets the larger one, which halves its time.
	fineTolerance  = 1e-12
	largeTolerance = 1e-6
	largeView      = 10_000
	// noiseBits are the low bits of a score, which depend on the order of summation.
	noiseBits = 12
	// none is no place in a list, and the hops and strength of a node without a path.
	none = -1
)

// Scores holds every node's score, rank and strongest path from some viewers.
type Scores struct {
	graph   *Graph
	values  []float64
	hops    []int32
	ranking []Node
	// strengths holds the product of the shares along each node's strongest path.
	strengths []float64
}

// ScoresBytes returns the memory that one [Scores] of the graph takes at most.
func (g *Graph) ScoresBytes() int {
	return 24*g.Size() + 256
}

// Scores computes the scores from one or more different viewers. It takes two cores, if two are free.
func (g *Graph) Scores(viewers []Node) *Scores {
	s := &Scores{
		graph: g, hops: slices.Repeat([]int32{none}, g.Size()),
		strengths: slices.Repeat([]float64{none}, g.Size()),
	}
	explored := make(chan []Node)
	go func() { explored <- s.explore(viewers) }()
	s.converge(viewers, largeTolerance)
	nearestFirst := <-explored
	s.settle(nearestFirst)
	s.rank(len(nearestFirst))
	return s
}

// explore finds each node's hops and strongest path, and returns the nodes that
// it reaches. It is a breadth-first search that visits a node again when a longer
// path proves stronger. Each hop costs a factor of 20 or more, so that is rare,
// and it needs no heap as Dijkstra's search would.
func (s *Scores) explore(viewers []Node) (nearestFirst []Node) {
	g := s.graph
	nearestFirst = make([]Node, 0, g.Size())
	for _, viewer := range viewers {
		s.hops[viewer], s.strengths[viewer] = 0, 1
	}
	queued := make([]bool, g.Size())
	frontier, next := append(make([]Node, 0, g.Size()), viewers...), make([]Node, 0, g.Size())
	for hops := int32(1); len(frontier) > 0; hops++ {
		for _, node := range frontier {
			queued[node] = false
			base := s.strengths[node] * g.rates[node]
			for _, l := range g.out.of(node) {
				if strength := base * float64(l.weight); strength > s.strengths[l.to] {
					s.strengths[l.to] = strength
					if !queued[l.to] {
						next, queued[l.to] = append(next, l.to), true
					}
				}
			}
		}
		frontier, next = inMemoryOrder(next, queued), frontier[:0]
		for _, node := range frontier {
			if s.hops[node] == none {
				s.hops[node], nearestFirst = hops, append(nearestFirst, node)
			}
		}
	}
	return nearestFirst
}

// inMemoryOrder sorts nodes, so that their arcs are read in sequence. marks is true for just those nodes.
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

// converge is the power iteration: scores flow along the edges, and the rest
// returns to the viewers. Each round at least halves the error, so what is left
// of it is less than the last round moved.
func (s *Scores) converge(viewers []Node, ifLarge float64) {
	g, part := s.graph, 1/float64(len(viewers))
	scores, next, sent := make([]float64, g.Size()), make([]float64, g.Size()), make([]float64, g.Size())
	for _, viewer := range viewers {
		scores[viewer], sent[viewer] = part, part*g.rates[viewer]
	}
	for moved, tolerance := 1.0, fineTolerance; moved >= tolerance; scores, next = next, scores {
		if senders := g.send(sent, next); senders > largeView {
			tolerance = ifLarge
		}
		rest := 1.0
		for _, received := range next {
			rest -= received
		}
		for _, viewer := range viewers {
			next[viewer] += rest * part
		}
		moved = 0
		for node, score := range next {
			moved += math.Abs(score - scores[node])
			scores[node], sent[node] = 0, score*g.rates[node]
		}
	}
	s.values = scores
}

// send adds up what each node gets over its edges. It skips the nodes that have nothing
// yet, and takes each run of the others in one loop, whose end is then rarely mispredicted.
func (g *Graph) send(sent, received []float64) (senders int) {
	spans := g.out.spans
	for node := 0; node < len(sent); node++ {
		if sent[node] == 0 {
			continue
		}
		first := node
		for node+1 < len(sent) && sent[node+1] != 0 && spans[node+1].start == spans[node].end {
			node++
		}
		for _, l := range g.out.items[spans[first].start:spans[node].end] {
			received[l.to] += sent[l.from] * float64(l.weight)
		}
		senders += node + 1 - first
	}
	return senders
}

// settle scores the nodes that are too far for the rounds to have reached, and rounds off the noise.
// Beyond about 250 hops a score is too small for a float, and stays 0.
func (s *Scores) settle(nearestFirst []Node) {
	const noise = 1<<noiseBits - 1
	for _, node := range nearestFirst {
		if s.values[node] < fineTolerance {
			s.values[node] = 0
			for _, a := range s.graph.in.of(node) {
				s.values[node] += s.Sent(a.into(node))
			}
		}
	}
	for _, node := range nearestFirst {
		s.values[node] = math.Float64frombits((math.Float64bits(s.values[node]) + noise/2) &^ noise)
	}
}

// rank puts the nodes in the order of compare. It is a radix sort on the scores' bits, which for
// positive floats sort as the numbers do. On a random graph of 100,000 nodes and a million edges
// it takes 1.7 ms, where slices.SortFunc takes 15 ms.
func (s *Scores) rank(count int) {
	const digitBits = 13
	digit := func(node Node, shift int) uint64 {
		return ^math.Float64bits(s.values[node]) >> shift % (1 << digitBits)
	}
	nodes, sorted := make([]Node, 0, count), make([]Node, count)
	for node, hops := range s.hops {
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
	s.ranking = nodes
}

// compare puts the better node first.
func (s *Scores) compare(a, b Node) int {
	switch {
	case s.values[a] > s.values[b]:
		return -1
	case s.values[a] < s.values[b]:
		return 1
	}
	return int(a - b)
}

// Score returns a node's score. All scores sum to 1.
func (s *Scores) Score(node Node) float64 {
	return s.values[node]
}

// Hops returns the length of the shortest path from a viewer, if there is one.
func (s *Scores) Hops(node Node) (hops int, connected bool) {
	return max(int(s.hops[node]), 0), s.hops[node] != none
}

// Ranking returns the connected nodes but the viewers, best first. Do not change it.
func (s *Scores) Ranking() []Node {
	return s.ranking
}

// Rank returns a node's place in the ranking, from 1, or 0 if it has none.
func (s *Scores) Rank(node Node) int {
	if i, ranked := slices.BinarySearchFunc(s.ranking, node, s.compare); ranked {
		return i + 1
	}
	return 0
}

// Sent returns the score that an edge carries.
func (s *Scores) Sent(edge Edge) float64 {
	return s.values[edge.From] * s.graph.Share(edge)
}
