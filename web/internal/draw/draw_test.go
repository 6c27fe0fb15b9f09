package draw

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func names(prefix string, count int) (ids []string) {
	for i := range count {
		ids = append(ids, fmt.Sprint(prefix, i))
	}
	return ids
}

func (b Box) overlaps(other Box) bool {
	return b.X < other.X+other.Width && other.X < b.X+b.Width && b.Y < other.bottom() && other.Y < b.bottom()
}

// expectReadable wants every node and every label within the picture, and clear of all others.
func expectReadable(t *rapid.T, graph Graph) {
	var boxes []Box
	for _, node := range graph.Nodes {
		boxes = append(boxes, node.Box)
	}
	for _, edge := range graph.Edges {
		if edge.Label != (Box{}) {
			boxes = append(boxes, edge.Label)
		}
	}
	for i, box := range boxes {
		if box.X < 0 || box.Y < 0 || box.X+box.Width > GraphWidth || box.bottom() > graph.Height {
			t.Fatalf("%+v is outside the picture", box)
		}
		if slices.ContainsFunc(boxes[:i], box.overlaps) {
			t.Fatalf("%+v overlaps another", box)
		}
	}
}

func TestStarIsReadableAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in, out := rapid.IntRange(0, 1000).Draw(t, "in"), rapid.IntRange(0, 1000).Draw(t, "out")
		graph := Star("centre", names("in", in), names("out", out))
		expectReadable(t, graph)
		if want := min(in, MaxSide) + min(out, MaxSide); len(graph.Edges) != want || len(graph.Nodes) != want+1 {
			t.Fatalf("%d nodes and %d edges for %d neighbours", len(graph.Nodes), len(graph.Edges), want)
		}
	})
}

func TestPathsHaveEveryHopInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		paths := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) []string {
			viewer := rapid.SampledFrom([]string{"one viewer", "another"}).Draw(t, "viewer")
			return slices.Concat([]string{viewer}, names("via", rapid.IntRange(0, 7).Draw(t, "between")), []string{"end"})
		}), 0, 5).Draw(t, "paths")
		graph := Paths(paths)
		expectReadable(t, graph)
		var got, want []string
		for _, edge := range graph.Edges {
			got = append(got, edge.From+">"+edge.To)
		}
		for _, path := range paths[:min(len(paths), MaxLanes)] {
			for i, id := range path[1:] {
				want = append(want, path[i]+">"+id)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the edges are %v, want %v", got, want)
		}
	})
}

func TestChartShowsEveryValueThatIsNotZero(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.IntRange(0, 1e9), 0, 48).Draw(t, "values")
		chart := NewChart(values)
		for i, bar := range chart.Bars {
			if bar.X < 0 || bar.X+bar.Width > 100 || bar.Y < 0 || i > 0 && bar.X <= chart.Bars[i-1].X+bar.Width {
				t.Fatalf("bar %d is out of place: %+v", i, bar)
			}
			if visible := bar.Height >= lowestBar; visible != (values[i] > 0) {
				t.Fatalf("%d of %d has height %f", values[i], chart.Top, bar.Height)
			}
		}
	})
	if chart := NewChart([]int{15, 30}); chart.Top != 40 || chart.Bars[1].Height != 75 {
		t.Errorf("15 and 30 give %+v", chart)
	}
}

func TestIdenticonsDiffer(t *testing.T) {
	seen := map[Identicon]bool{}
	for _, fingerprint := range slices.Repeat(names("agent", 1000), 2) {
		seen[NewIdenticon(fingerprint)] = true
	}
	if len(seen) != 1000 {
		t.Errorf("1,000 agents have %d identicons", len(seen))
	}
}
