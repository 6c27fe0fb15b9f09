package trustgraph

import (
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// seenFrom is a graph's content, with all that a viewer sees in it.
func (s *story) seenFrom(viewer Node, g *Graph) []any {
	view := chaintest.Must(g.View(s.t.Context(), []Node{viewer}))
	seen := content(g)
	for node := range g.Nodes() {
		seen = append(seen, view.Standing(node), view.Paths(node, 2), g.Neighbourhood(node, 1, 10, view))
	}
	return seen
}

// Only a graph that is far larger than its blocks is patched. The issuers' numbers shift as agents come and go.
func TestAPatchedGraphEqualsAFreshOne(t *testing.T) {
	const founders, vouchesEach, steps = 60, 8, 60
	s := newStory(t, storetest.SQLite(t))
	var block []*chaintest.Document
	for len(s.agents) < founders {
		block = append(block, s.newAgent())
	}
	for i := range founders * vouchesEach {
		author := s.agents[i%founders]
		s.vouches = append(s.vouches, [2]*chaintest.Document{author, author.Vouch(s.agents[s.random.IntN(founders)], fmt.Sprint(i))})
		block = append(block, s.vouches[i][1])
	}
	s.add(block...)
	s.add() // This one is undone first.

	viewer := Node{Issuer: "market"}
	vouches := credentials.Vouches{Issuers: []issuers.Issuer{{Name: "hub"}, {Name: viewer.Issuer}}}
	graphOf := func(f *Follower) *Graph {
		return chaintest.Read(s.Chain, func(view *store.View) (*Graph, error) {
			return f.Graph(t.Context(), view, chaintest.Must(view.State()), vouches, time.Unix(chaintest.Start, 0))
		})
	}
	var readers sync.WaitGroup
	defer readers.Wait()
	patched := 0
	for step := range steps {
		if step%5 == 0 {
			edge := credentials.Edge{Issuer: vouches.Issuers[1-step%2].Name, Agent: s.node(s.random.IntN(founders)).Agent, Digest: fmt.Sprint(step)}
			vouches.Version, vouches.Edges = vouches.Version+1, append(slices.Clone(vouches.Edges[len(vouches.Edges)/5:]), edge)
		}
		if s.random.IntN(5) == 0 {
			s.rewind(1)
		}
		s.add(s.anyDocument(), s.anyDocument())
		got, want := graphOf(s.follower), graphOf(NewFollower(s.DB))
		if !reflect.DeepEqual(got.topology, want.topology) { // Its edges lie elsewhere in memory.
			patched++
		}
		readers.Go(func() { // It reads while the next graph is patched.
			if !reflect.DeepEqual(s.seenFrom(viewer, got), s.seenFrom(viewer, want)) {
				t.Errorf("at step %d, the graph differs from a fresh one", step)
			}
		})
	}
	if patched < steps/2 {
		t.Errorf("only %d graphs were patched", patched)
	}
}
