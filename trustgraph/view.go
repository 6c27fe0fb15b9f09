package trustgraph

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/trustgraph/internal/history"
)

// A graph caches views, within both limits.
const (
	maxViewBytes = 64 << 20
	maxViews     = 1024
)

func viewsToKeep(topology *graph.Graph) int {
	return max(min(maxViewBytes/topology.ScoresBytes(), maxViews), 2)
}

// A View is a graph as seen from some viewers. It is safe for concurrent use.
type View struct {
	*viewState // Behind a pointer, views stay comparable.
}

type viewState struct {
	graph   *Graph
	scores  *graph.Scores
	viewers []graph.Node // the best scored first
	key     string
	serial  uint64
	// contexts are those by connected authors, so that strangers can plant no words.
	contexts func() *history.List
}

var lastSerial atomic.Uint64

// Serial returns a number that no other view has, so that what is derived from a view can be kept without it.
func (v *View) Serial() uint64 {
	return v.serial
}

// Pin has the graph keep the view for good, in place of any that was pinned before.
func (v *View) Pin() {
	v.graph.pinned.Store(v)
}

func keyOf(viewers []graph.Node) string {
	var key []byte
	for _, viewer := range viewers {
		key = binary.BigEndian.AppendUint32(key, uint32(viewer))
	}
	return string(key)
}

// KeptView returns the view from some viewers if it is cached, or else nil.
func (g *Graph) KeptView(viewers []Node) *View {
	key := keyOf(g.numbers(viewers))
	if pinned := g.pinned.Load(); pinned != nil && pinned.key == key {
		return pinned
	}
	view, _ := g.views.Get(key)
	return view
}

// View returns the view from one or more viewers, in any order. Computing one
// waits for a free core; a cached view never waits.
func (g *Graph) View(ctx context.Context, viewers []Node) (*View, error) {
	if len(viewers) == 0 {
		return nil, errors.New("a view needs a viewer")
	}
	if view := g.KeptView(viewers); view != nil {
		return view, nil
	}
	if err := g.scoring.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer g.scoring.Release(1)
	if view := g.KeptView(viewers); view != nil {
		return view, nil
	}
	numbers := g.numbers(viewers)
	view := &View{&viewState{graph: g, scores: g.topology.Scores(numbers), key: keyOf(numbers), serial: lastSerial.Add(1)}}
	view.viewers = slices.SortedStableFunc(slices.Values(numbers), func(a, b graph.Node) int {
		return cmp.Compare(view.scores.Score(b), view.scores.Score(a))
	})
	view.contexts = sync.OnceValue(func() *history.List { return g.texts().Contexts.WrittenBy(view.isConnected) })
	g.views.Add(view.key, view)
	return view, nil
}

func (g *Graph) numbers(viewers []Node) []graph.Node {
	numbers := convert(viewers, g.number)
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

// isConnected is false of all nodes in a nil view.
func (v *View) isConnected(node graph.Node) bool {
	if v == nil {
		return false
	}
	_, connected := v.scores.Hops(node)
	return connected
}

// A Standing is a node's place in a view.
type Standing struct {
	// Connected means that there is a path from a viewer. Otherwise the rest is zero.
	Connected bool
	Score     float64
	// Rank counts from 1, and Hops is the length of the shortest path. A viewer has 0 for both.
	Rank, Hops int
}

// Standing returns a node's place.
func (v *View) Standing(node Node) Standing {
	number := v.graph.number(node)
	hops, connected := v.scores.Hops(number)
	return Standing{Connected: connected, Score: v.scores.Score(number), Rank: v.scores.Rank(number), Hops: hops}
}

// Score is that of a node's [Standing], without the search for its rank.
func (v *View) Score(node Node) float64 {
	return v.scores.Score(v.graph.number(node))
}

// Reached returns the length of the ranking.
func (v *View) Reached() int {
	return len(v.scores.Ranking())
}

// Ranking returns up to limit of the connected nodes after a rank, without the
// viewers: the best first, and of equals the oldest.
func (v *View) Ranking(after, limit int) []Node {
	rest := v.scores.Ranking()[min(after, v.Reached()):]
	return convert(rest[:min(limit, len(rest))], v.graph.node)
}

// Vouchers returns up to limit of the edges that send a node most, and how many
// come from connected nodes. Each sends its share of its author's score.
func (v *View) Vouchers(node Node, limit int) (largest []Edge, count int) {
	edges, count := v.scores.Vouchers(v.graph.number(node), limit)
	return convert(edges, v.graph.edge), count
}

// Paths returns up to limit of the strongest paths from a viewer to a node,
// by the product of their shares. None has over 50 hops.
func (v *View) Paths(node Node, limit int) [][]Edge {
	return convert(v.scores.Paths(v.graph.number(node), limit), func(path graph.Path) []Edge { return convert(path.Edges, v.graph.edge) })
}
