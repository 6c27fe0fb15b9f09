package graph

import (
	"cmp"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func nodesIn(low, high int) *rapid.Generator[Node] {
	return rapid.Map(rapid.IntRange(low, high-1), func(n int) Node { return Node(n) })
}

// edgesAmong draws edges with loops and repeats.
func edgesAmong(t *rapid.T, from, to *rapid.Generator[Node], most int) (edges []Edge) {
	for range rapid.IntRange(0, most).Draw(t, "edges") {
		edges = append(edges, Edge{From: from.Draw(t, "from"), To: to.Draw(t, "to"), Weight: rapid.SampledFrom([]float32{0.5, 1}).Draw(t, "weight")})
	}
	return edges
}

func someGraph(t *rapid.T, largest, density int) (size int, edges []Edge, viewers []Node) {
	size = rapid.IntRange(2, largest).Draw(t, "size")
	nodes := nodesIn(0, size)
	return size, edgesAmong(t, nodes, nodes, density*size), rapid.SliceOfNDistinct(nodes, 1, 2, rapid.ID).Draw(t, "viewers")
}

// shares is the rule for edges, written the plain way.
func shares(size int, edges []Edge) [][]float64 {
	matrix := make([][]float64, size)
	for from := range matrix {
		row, total := make([]float64, size), 0.0
		for _, edge := range edges {
			if int(edge.From) == from && edge.To != edge.From {
				row[edge.To] = max(row[edge.To], float64(edge.Weight))
			}
		}
		for _, weight := range row {
			total += weight
		}
		for to := range row {
			row[to] *= 0.5 / max(total, 10)
		}
		matrix[from] = row
	}
	return matrix
}

func TestScoresSolveTheirEquations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, edges, viewers := someGraph(t, 30, 20)
		view, matrix := New(size, edges).Scores(viewers), shares(size, edges)
		received, total, returned := make([]float64, size), 0.0, 1.0
		for from, row := range matrix {
			total += view.Score(Node(from))
			for to, share := range row {
				received[to] += view.Score(Node(from)) * share
				returned -= view.Score(Node(from)) * share
			}
		}
		for _, viewer := range viewers {
			received[viewer] += returned / float64(len(viewers))
		}
		for node, want := range received {
			if got := view.Score(Node(node)); math.Abs(got-want) > 1e-11 {
				t.Fatalf("node %d scores %v, and receives %v", node, got, want)
			}
		}
		if math.Abs(total-1) > 1e-11 {
			t.Fatalf("the scores sum to %v", total)
		}
	})
}

func TestLargeViewsAreWithinTheirTolerance(t *testing.T) {
	const size = 2 * largeView
	random := rand.New(rand.NewPCG(1, 2))
	for name, target := range map[string]func(from Node) Node{
		"random":       func(Node) Node { return Node(random.IntN(size)) },
		"slow to mix":  func(from Node) Node { return (from + 1 + Node(random.IntN(40))) % size },
		"around a hub": func(Node) Node { return Node(random.IntN(1 + random.IntN(size))) },
	} {
		var edges []Edge
		for i := range Node(12 * size) {
			edges = append(edges, Edge{From: i % size, To: target(i % size), Weight: 1})
		}
		view := New(size, edges).Scores([]Node{0})
		exact := &Scores{graph: view.graph}
		exact.converge([]Node{0}, fineTolerance)
		off := 0.0
		for node, score := range view.values {
			off += math.Abs(score - exact.values[node])
		}
		if len(view.Ranking()) < largeView || off > 1e-6 {
			t.Errorf("%s: the scores of %d nodes are off by %g together", name, len(view.Ranking()), off)
		}
	}
}

func TestRanksAndVouchersAgreeWithScores(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, edges, viewers := someGraph(t, 30, 5)
		view := New(size, edges).Scores(viewers)
		if !slices.IsSortedFunc(view.Ranking(), func(a, b Node) int { return cmp.Or(cmp.Compare(view.Score(b), view.Score(a)), cmp.Compare(a, b)) }) {
			t.Fatalf("the ranking %v is out of order", view.Ranking())
		}
		for node := range Node(size) {
			ranked := view.Score(node) > 0 && !slices.Contains(viewers, node)
			if rank := view.Rank(node); rank != slices.Index(view.Ranking(), node)+1 || ranked != (rank > 0) {
				t.Fatalf("node %d has rank %d in %v", node, rank, view.Ranking())
			}
			all, count := view.Vouchers(node, size)
			sum := 0.0
			for i, edge := range all {
				if sum += view.Sent(edge); i > 0 && view.Sent(edge) > view.Sent(all[i-1]) {
					t.Fatalf("the vouchers %v are out of order", all)
				}
			}
			if ranked && math.Abs(sum-view.Score(node)) > 1e-11 {
				t.Fatalf("node %d scores %v, and its vouchers send %v", node, view.Score(node), sum)
			}
			if few, _ := view.Vouchers(node, 2); count != len(all) || !slices.Equal(few, all[:min(count, 2)]) {
				t.Fatalf("the largest of %d vouchers %v are given as %v", count, all, few)
			}
		}
	})
}

// everyPath returns the strengths of all paths to a target, strongest first, and the fewest hops.
func everyPath(matrix [][]float64, viewers []Node, target Node) (strengths []float64, fewest int) {
	fewest = len(matrix)
	var walk func(path []Node, strength float64)
	walk = func(path []Node, strength float64) {
		last := path[len(path)-1]
		if last == target {
			strengths, fewest = append(strengths, strength), min(fewest, len(path)-1)
			return
		}
		for next := range Node(len(matrix)) {
			if matrix[last][next] > 0 && !slices.Contains(path, next) && !slices.Contains(viewers, next) {
				walk(append(path, next), strength*matrix[last][next])
			}
		}
	}
	for _, viewer := range viewers {
		walk([]Node{viewer}, 1)
	}
	slices.Sort(strengths)
	slices.Reverse(strengths)
	return strengths, fewest
}

func TestPathsAreTheStrongestOfAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, edges, viewers := someGraph(t, 8, 5)
		// A crowd around one node makes some longer paths the stronger.
		crowded := nodesIn(0, size).Draw(t, "crowded")
		all := slices.Clone(edges)
		for extra := range Node(500) {
			all = append(all, Edge{From: crowded, To: Node(size) + extra, Weight: 1})
		}
		view, matrix := New(size+500, all).Scores(viewers), shares(size+500, all)[:size]
		for target := range Node(size) {
			want, fewest := everyPath(matrix, viewers, target)
			if hops, connected := view.Hops(target); connected != (len(want) > 0) || connected && hops != fewest {
				t.Fatalf("node %d is at %d hops, want %d", target, hops, fewest)
			}
			if fewest == 0 {
				want = nil
			}
			got := view.Paths(target, 5)
			if !slices.EqualFunc(got, want[:min(len(want), 5)], func(p Path, strength float64) bool {
				return math.Abs(p.Strength/strength-1) < 1e-12 && slices.Contains(viewers, p.Edges[0].From) && p.Edges[len(p.Edges)-1].To == target
			}) {
				t.Fatalf("the paths to %d are %v, want the strengths %v", target, got, want)
			}
		}
	})
}

// withRing adds fakes that vouch for each other, and for anyone else, as they please.
func withRing(t *rapid.T, honest int, edges []Edge) (size int, _ []Edge) {
	size = honest + rapid.IntRange(1, 30).Draw(t, "fakes")
	fakes := nodesIn(honest, size)
	if rapid.Bool().Draw(t, "clique") {
		for from := honest; from < size; from++ {
			for to := honest; to < size; to++ {
				edges = append(edges, Edge{From: Node(from), To: Node(to), Weight: 1})
			}
		}
	}
	return size, slices.Concat(edges, edgesAmong(t, fakes, fakes, 300), edgesAmong(t, fakes, nodesIn(0, honest), 5))
}

func TestRingWithoutAVouchScoresZero(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		honest, edges, viewers := someGraph(t, 30, 5)
		size, all := withRing(t, honest, edges)
		before, after := New(honest, edges).Scores(viewers), New(size, all).Scores(viewers)
		for fake := Node(honest); int(fake) < size; fake++ {
			if _, connected := after.Hops(fake); connected || after.Score(fake) != 0 {
				t.Fatalf("fake %d scores %v", fake, after.Score(fake))
			}
		}
		if !slices.Equal(before.values, after.values[:honest]) {
			t.Fatal("the ring changed the scores of others")
		}
	})
}

func TestRingAtMostDoublesWhatItReceives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		honest, edges, viewers := someGraph(t, 30, 5)
		size, all := withRing(t, honest, edges)
		all = append(all, Edge{From: viewers[0], To: Node(honest), Weight: 1})
		g := New(size, append(all, edgesAmong(t, nodesIn(0, honest), nodesIn(honest, size), 10)...))
		view := g.Scores(viewers)
		var received, held float64
		for edge := range g.Edges() {
			if int(edge.From) < honest && int(edge.To) >= honest {
				received += view.Sent(edge)
			}
		}
		for _, score := range view.values[honest:] {
			held += score
		}
		if held > 2*received+1e-11 || slices.Max(view.values[honest:]) > received/0.95+1e-11 {
			t.Fatalf("the ring receives %v, and holds %v", received, view.values[honest:])
		}
	})
}

func TestRepeatsAndOrderChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, edges, viewers := someGraph(t, 30, 10)
		edges = append(edges, Edge{From: 0, To: 1, Weight: 1})
		repeated := slices.Clone(edges)
		for i, edge := range rapid.SliceOfN(rapid.SampledFrom(edges), 1, 100).Draw(t, "repeats") {
			edge.Evidence, edge.Weight = int32(i+1), min(edge.Weight, rapid.SampledFrom([]float32{0.5, 1}).Draw(t, "weight"))
			repeated = append(repeated, edge)
		}
		repeated = rapid.Permutation(repeated).Draw(t, "order")
		plain, shuffled := New(size, edges).Scores(viewers), New(size, repeated).Scores(viewers)
		shuffled.graph.out = plain.graph.out // The order of a node's links is that of the edges.
		if !reflect.DeepEqual(plain, shuffled) {
			t.Fatal("the views differ")
		}
	})
}

func TestEqualsAreRankedByNumber(t *testing.T) {
	var edges []Edge
	for from := range Node(14) {
		for to := range Node(14) {
			edges = append(edges, Edge{From: from, To: to, Weight: 1})
		}
	}
	if got := New(14, edges).Scores([]Node{6}).Ranking(); len(got) != 13 || !slices.IsSorted(got) {
		t.Errorf("the ranking of a clique is %v", got)
	}
}

func TestLongChain(t *testing.T) {
	var edges []Edge
	for node := range Node(999) {
		edges = append(edges, Edge{From: node + 1, To: node, Weight: 1})
	}
	view := New(1000, edges).Scores([]Node{999})
	if got, want := view.Score(899), 0.95*math.Pow(0.05, 100); math.Abs(got/want-1) > 1e-9 || view.Rank(899) != 100 {
		t.Errorf("100 hops away the score is %v at rank %d, want %v", got, view.Rank(899), want)
	}
	if hops, connected := view.Hops(0); !connected || hops != 999 || view.Rank(0) == 0 {
		t.Errorf("the last node is at %d hops and rank %d", hops, view.Rank(0))
	}
	if len(view.Paths(999-maxHops, 5)) != 1 || view.Paths(998-maxHops, 5) != nil {
		t.Errorf("paths do not end at %d hops", maxHops)
	}
}

func TestNeighbourhoodIsBoundedAndHangsTogether(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size, edges, viewers := someGraph(t, 40, 30)
		depth, limit := rapid.IntRange(1, 3).Draw(t, "depth"), rapid.IntRange(1, 45).Draw(t, "limit")
		g := New(size, edges)
		got := g.Neighbourhood(0, depth, limit, g.Scores(viewers))

		near := map[Node]int{0: 0}
		for distance := range depth {
			for edge := range g.Edges() {
				for _, ends := range [][2]Node{{edge.From, edge.To}, {edge.To, edge.From}} {
					if d, found := near[ends[0]]; found && d == distance && ends[1] != 0 && near[ends[1]] == 0 {
						near[ends[1]] = distance + 1
					}
				}
			}
		}
		between := slices.DeleteFunc(slices.Collect(g.Edges()), func(e Edge) bool {
			return !slices.Contains(got.Nodes, e.From) || !slices.Contains(got.Nodes, e.To)
		})
		if len(got.Nodes) != min(len(near), limit) || got.Truncated != (len(near) > limit || len(got.Edges) < len(between)) {
			t.Fatalf("got %+v of %d nodes and %d edges", got, len(near), len(between))
		}
		for _, node := range got.Nodes[1:] {
			leadsIn := func(e Edge) bool {
				return (e.From == node || e.To == node) && min(near[e.From], near[e.To]) == near[node]-1
			}
			if got.Distances[node] != near[node] || !slices.ContainsFunc(got.Edges, leadsIn) {
				t.Fatalf("node %d is adrift in %+v", node, got)
			}
		}
	})
}

func TestStrangersDoNotCrowdANeighbourhood(t *testing.T) {
	edges := []Edge{{From: 99, To: 98, Weight: 1}}
	for from := range Node(99) {
		edges = append(edges, Edge{From: from, To: 0, Weight: 1})
	}
	g := New(100, edges)
	if got := g.Neighbourhood(0, 1, 3, g.Scores([]Node{99})).Nodes; !slices.Equal(got, []Node{0, 98, 1}) {
		t.Errorf("got %v", got)
	}
}
