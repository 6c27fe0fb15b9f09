package graph

import (
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// answers is all that can be read of a graph.
func answers(g *Graph) []any {
	scores := g.Scores([]Node{0})
	all := []any{slices.Collect(g.Edges()), g.rates, scores.values, scores.hops, scores.strengths}
	for node := range Node(g.Size()) {
		all = append(all, append([]link{}, g.out.of(node)...))
	}
	return all
}

func TestABuilderEqualsNewAndLeavesEarlierGraphsAlone(t *testing.T) {
	patches := 0
	rapid.Check(t, func(t *rapid.T) {
		size := 40
		lists := [2][]Edge{edgesAmong(t, nodesIn(0, size), nodesIn(0, size), 400)}
		var builder Builder
		var built, fresh []*Graph
		for range 12 {
			size += rapid.IntRange(-1, 1).Draw(t, "growth")
			for i, list := range lists {
				list = slices.DeleteFunc(slices.Clone(list), func(e Edge) bool { return int(max(e.From, e.To)) >= size })
				list = list[:max(len(list)-rapid.IntRange(0, 1).Draw(t, "undone"), 0)]
				if list = append(list, edgesAmong(t, nodesIn(0, size), nodesIn(0, size), 2)...); len(list) > 0 {
					edge := &list[rapid.IntRange(0, len(list)-1).Draw(t, "altered")]
					edge.Weight, edge.Evidence = rapid.SampledFrom([]float32{0, 0.5, 1}).Draw(t, "weight"), rapid.Int32Range(-1, 1).Draw(t, "evidence")
				}
				lists[i] = list
			}
			room := builder.room
			built = append(built, builder.Build(size, slices.Values(lists[0]), slices.Values(lists[1])))
			fresh = append(fresh, New(size, slices.DeleteFunc(slices.Concat(lists[:]...), func(e Edge) bool { return e.Weight == 0 })))
			if builder.room < room {
				patches++
			}
		}
		for i := range built {
			if got, want := answers(built[i]), answers(fresh[i]); !reflect.DeepEqual(got, want) {
				t.Fatalf("graph %d is\n%v, not\n%v", i, got, want)
			}
		}
	})
	if patches < 100 {
		t.Errorf("only %d graphs were patched", patches)
	}
}

func TestABuilderDoesNotHoard(t *testing.T) {
	var builder Builder
	var edges []Edge
	for author := range Node(1000) {
		edges = append(edges, Edge{From: author + 1, Weight: 1})
		if g := builder.Build(1001, slices.Values(edges)); len(g.in.items) > 3*len(edges) {
			t.Fatalf("%d edges take %d places", len(edges), len(g.in.items))
		}
	}
	for i := range edges {
		edges[i].Weight = 0
		if g := builder.Build(1001, slices.Values(edges)); len(g.in.items) > 3*len(edges) {
			t.Fatalf("after %d withdrawals, the edges take %d places", i, len(g.in.items))
		}
	}
}
