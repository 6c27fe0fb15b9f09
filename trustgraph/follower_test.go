package trustgraph

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/verify/atp"
)

type story struct {
	*chaintest.Chain
	t        *testing.T
	follower *Follower
	random   *rand.Rand
	agents   []*chaintest.Document
	vouches  [][2]*chaintest.Document // each with its author
}

func newStory(t *testing.T, location string) *story {
	s := &story{Chain: chaintest.New(t, location), t: t, random: rand.New(rand.NewPCG(6, 1))}
	s.follower = NewFollower(s.DB)
	s.add(s.newAgent(), s.newAgent(), s.newAgent())
	return s
}

func (s *story) add(documents ...*chaintest.Document) {
	s.Mine(documents...)
	s.Sync()
}

func (s *story) newAgent() *chaintest.Document {
	s.agents = append(s.agents, chaintest.Agent(atp.V10, fmt.Sprint("agent ", len(s.agents))))
	return s.agents[len(s.agents)-1]
}

func (s *story) node(agent int) Node {
	return Node{Agent: store.AgentID(s.Stored(s.agents[agent]).Position)}
}

func (s *story) rewind(blocks int) {
	height, _ := s.Node.Tip()
	s.Node.Rewind(max(height-blocks, 1))
}

func (s *story) graphIn(f *Follower, view *store.View) (*Graph, error) {
	state, err := view.State()
	if err != nil {
		return nil, err
	}
	return f.Graph(s.t.Context(), view, state, credentials.Vouches{}, time.Unix(chaintest.Start, 0))
}

func (s *story) graph() *Graph {
	return chaintest.Read(s.Chain, func(view *store.View) (*Graph, error) { return s.graphIn(s.follower, view) })
}

func content(g *Graph) []any {
	return []any{slices.Collect(g.Nodes()), slices.Collect(g.Edges())}
}

// expectFresh compares the follower's graph of a snapshot with that of a new follower.
func (s *story) expectFresh(view *store.View) error {
	got, want := chaintest.Must(s.graphIn(s.follower, view)), chaintest.Must(s.graphIn(NewFollower(s.DB), view))
	if !reflect.DeepEqual(content(got), content(want)) {
		s.t.Errorf("the graph is\n%v, and a fresh one\n%v", content(got), content(want))
	}
	return nil
}

// anyDocument may name agents of a lost branch, and then waits until they are mined again.
func (s *story) anyDocument() *chaintest.Document {
	pair := s.random.Perm(len(s.agents))
	a, b := s.agents[pair[0]], s.agents[pair[1]]
	switch kind := s.random.IntN(20); {
	case kind < 2:
		return s.newAgent()
	case kind < 5:
		return a.Trade(b, "completed")
	case kind < 8 && len(s.vouches) > 0:
		vouch := s.vouches[s.random.IntN(len(s.vouches))]
		return vouch[0].Say(&atp.Withdrawal{Attestation: vouch[1].Location(), Reason: "retracted"})
	case kind == 8 && pair[0] > 2:
		return a.Revoke(atp.KeyCompromised, new(s.Time))
	case kind < 12:
		return a.Say(&atp.Attestation{From: a.Ref(), To: b.Ref(), NotAfter: new(s.Time + 2)})
	}
	s.vouches = append(s.vouches, [2]*chaintest.Document{a, a.Vouch(b, fmt.Sprint(len(s.vouches)))})
	return s.vouches[len(s.vouches)-1][1]
}

func TestFollowingEqualsLoading(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s := newStory(t, location)
		ctx, stop := context.WithCancel(t.Context())
		var readers sync.WaitGroup
		readers.Go(func() {
			// Its snapshots grow old while the story goes on.
			for ctx.Err() == nil {
				_ = s.DB.View(t.Context(), func(view *store.View) error {
					chaintest.Must(view.State())
					time.Sleep(50 * time.Millisecond)
					return s.expectFresh(view)
				})
			}
		})
		defer readers.Wait()
		defer stop()

		for range 30 {
			if s.random.IntN(5) == 0 {
				s.rewind(1 + s.random.IntN(3))
			}
			var block []*chaintest.Document
			for range s.random.IntN(10) {
				block = append(block, s.anyDocument())
			}
			if lost := s.agents[s.random.IntN(len(s.agents))]; !slices.Contains(block, lost) && !s.isMined(lost) {
				block = append(block, lost)
			}
			earlier := s.graph()
			was := content(earlier)
			s.add(block...)
			if err := s.DB.View(t.Context(), s.expectFresh); err != nil || !reflect.DeepEqual(content(earlier), was) {
				t.Fatal("an earlier graph changed under its readers, or:", err)
			}
		}
		if edges := len(slices.Collect(s.graph().Edges())); edges < 10 {
			t.Errorf("the story has only %d edges", edges)
		}
	})
}

func (s *story) isMined(document *chaintest.Document) bool {
	_, err := store.Read(s.t.Context(), s.DB, func(view *store.View) (store.Document, error) { return view.Document(document.ID) })
	return err == nil
}

func TestRepeatedDocumentsChangeNothing(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	a, b, c := s.agents[0], s.agents[1], s.agents[2]
	s.add(a.Vouch(b, "first"), b.Trade(c, "completed"))
	want := content(s.graph())
	s.add(a.Vouch(b, "second"), a.Vouch(b, "third"), c.Trade(b, "completed"), a.Vouch(a, "itself"))
	if got := content(s.graph()); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Rows that are taken away behind the follower's back show whether it reads them again.
func TestOnlyAReindexRereadsOldRows(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	a, b, c := s.agents[0], s.agents[1], s.agents[2]
	s.add(a.Vouch(b, ""))
	first := s.graph()
	storetest.Exec(t, s.Location, `DELETE FROM attestations`)

	s.add(a.Beat(1))
	s.graph()
	s.rewind(1)
	s.add()
	if s.graph() != first {
		t.Error("blocks without news made a new graph")
	}
	s.add(a.Vouch(c, ""))
	s.graph()
	s.rewind(1)
	s.add(b.Vouch(c, ""))
	before := s.graph()
	if edges := slices.Collect(before.Edges()); len(edges) != 2 || edges[1].From != s.node(1) {
		t.Errorf("after a block and a reorganisation the edges are %v", edges)
	}

	if err := indexer.Reindex(t.Context(), s.DB, func(int, int) {}); err != nil {
		t.Fatal(err)
	}
	if s.graph().records == before.records {
		t.Error("a reindex went unnoticed")
	}
}

func TestDeepReorganisation(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	s.Mine(s.agents[0].Vouch(s.agents[1], ""))
	for range 150 {
		s.Mine()
	}
	s.Sync()
	s.graph()
	s.rewind(151)
	s.add(s.agents[1].Vouch(s.agents[2], ""))
	if edges := slices.Collect(s.graph().Edges()); len(edges) != 1 || edges[0].From != s.node(1) {
		t.Errorf("the edges are %v", edges)
	}
}

func TestKeptViewsDoNotWaitForNewOnes(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	g, a, b := s.graph(), s.node(0), s.node(1)
	kept := chaintest.Must(g.View(t.Context(), []Node{a, b}))
	for g.scoring.TryAcquire(1) {
		t.Cleanup(func() { g.scoring.Release(1) })
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if again, err := g.View(ctx, []Node{b, a, b}); again != kept {
		t.Errorf("the kept view gives %v", err)
	}
	if _, err := g.View(ctx, []Node{a}); err == nil {
		t.Error("a new view did not wait its turn")
	}
}

// Those who ask for a graph hold a connection while they wait for the turn.
func TestLoadingWaitsForAConnectionWithoutTheTurn(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	const crowd = 40 // more than there are connections
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	loading := make(chan struct{})
	var group errgroup.Group
	for range crowd {
		group.Go(func() error {
			return s.DB.View(ctx, func(view *store.View) error {
				<-loading
				_, err := s.follower.Graph(ctx, view, chaintest.Must(view.State()), credentials.Vouches{}, time.Now())
				return err
			})
		})
	}
	// The pauses only make the worst order likely. Any order must do.
	time.Sleep(200 * time.Millisecond)
	group.Go(func() error { return s.follower.Load(ctx) })
	time.Sleep(200 * time.Millisecond)
	close(loading)
	if err := group.Wait(); err != nil {
		t.Error(err)
	}
}

// An epoch and a block more look like a reorganisation, seen from the older snapshot.
func TestASnapshotFromBeforeNewRulesKeepsItsOwnGraph(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	s.add(s.agents[0].Vouch(s.agents[1], ""))
	storetest.Exec(t, s.Location, `DELETE FROM attestations; UPDATE blocks SET rules = 1`)
	err := s.DB.View(t.Context(), func(older *store.View) error {
		chaintest.Must(older.State())
		s.add()
		if edges := slices.Collect(s.graph().Edges()); len(edges) != 1 {
			t.Errorf("by the new rules the edges are %v", edges)
		}
		return s.expectFresh(older)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestKeptViewsAreBounded(t *testing.T) {
	for _, size := range []int{0, 1000, 1_000_000} {
		shape := graph.New(size, nil)
		if views := viewsToKeep(shape); views < 1 || views*shape.ScoresBytes() > maxViewBytes {
			t.Errorf("%d views of %d nodes are kept", views, size)
		}
	}
}

func TestOnlyThePinnedViewIsSureToStay(t *testing.T) {
	s := newStory(t, storetest.SQLite(t))
	g, anchors, other := s.graph(), []Node{s.node(0)}, []Node{s.node(1)}
	pinned := chaintest.Must(g.View(t.Context(), anchors))
	pinned.Pin()
	chaintest.Must(g.View(t.Context(), other))
	g.views.Purge()
	if g.KeptView(anchors) != pinned || g.KeptView(other) != nil {
		t.Errorf("the anchors' view is %v, and the other %v", g.KeptView(anchors), g.KeptView(other))
	}
}
