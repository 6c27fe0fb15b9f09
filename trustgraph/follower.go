// Package trustgraph tells who vouches for an agent, as seen from a viewer.
//
// A [Follower] gives the [Graph] of any snapshot of a store, and a graph gives
// a [View] for any viewers. The score is personalised PageRank with a cap on
// each edge; docs/trust.md explains it.
package trustgraph

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
	"weak"

	"golang.org/x/sync/semaphore"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/trustgraph/internal/history"
)

// A Follower keeps up with one store, by reading what changed whenever it is
// asked. It needs no indexer, and is safe for concurrent use. It reads everything
// only at the start, after a reindex, and after a reorganisation of 144 blocks or more.
// It indexes the words for search as it reads, so that the indexer pays for none.
//
// Locks are taken in this order: loading, a connection to the store, updating or scoring.
type Follower struct {
	db     *store.Store
	latest atomic.Pointer[cachedGraph]
	// scoring has a place for every two cores, as that is what a new view takes.
	scoring *semaphore.Weighted

	loading  *semaphore.Weighted // held for the first read
	updating *semaphore.Weighted // guards history and builder
	history  history.History
	builder  graph.Builder
	loaded   atomic.Bool
}

// A cachedGraph is a graph with the version of the chain that it was built from.
type cachedGraph struct {
	version store.ChainVersion
	graph   *Graph
	// The previous graph serves requests that were under way, until it is garbage collected.
	previousVersion store.ChainVersion
	previous        weak.Pointer[Graph]
}

// NewFollower returns a follower that has read nothing yet.
func NewFollower(db *store.Store) *Follower {
	f := &Follower{
		db: db, loading: semaphore.NewWeighted(1), updating: semaphore.NewWeighted(1),
		scoring: semaphore.NewWeighted(int64(max(runtime.GOMAXPROCS(0)/2, 1))),
	}
	f.latest.Store(new(cachedGraph))
	return f
}

// Load does the first, long read, unless it is done. Call it before taking a snapshot, so
// that waiting holds no database connection. If ctx ends first, the read goes on for the next caller.
func (f *Follower) Load(ctx context.Context) error {
	if f.loaded.Load() {
		return nil
	}
	if err := f.loading.Acquire(ctx, 1); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() {
		defer f.loading.Release(1)
		done <- f.load(context.WithoutCancel(ctx))
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *Follower) load(ctx context.Context) error {
	if f.loaded.Load() {
		return nil
	}
	return f.db.View(ctx, func(view *store.View) error {
		if err := f.updating.Acquire(ctx, 1); err != nil {
			return err
		}
		defer f.updating.Release(1)
		state, err := view.State()
		if err != nil {
			return err
		}
		return f.follow(view, state)
	})
}

func (f *Follower) follow(view *store.View, state store.State) error {
	next, err := f.history.Follow(view, state)
	if err == nil {
		f.history = next
		f.loaded.Store(true)
	}
	return err
}

// Graph returns the graph of a snapshot, given its state and its vouches, at a
// time on the reader's clock. It is the same one for as long as nothing in it changes.
func (f *Follower) Graph(ctx context.Context, view *store.View, state store.State, vouches credentials.Vouches, now time.Time) (*Graph, error) {
	version, at := state.ChainVersion(), validity.Moment{Now: now.Unix(), MedianTime: state.MedianTime()}
	if g := f.cached(version, vouches, at); g != nil {
		return g, nil
	}
	if err := f.updating.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer f.updating.Release(1)
	if g := f.cached(version, vouches, at); g != nil {
		return g, nil
	}
	if err := f.follow(view, state); err != nil {
		return nil, err
	}

	last := f.latest.Load()
	g := last.graph
	if !g.validFor(vouches, at) || g.records != f.history.Records {
		g = f.newGraph(vouches, at)
	}
	f.latest.Store(&cachedGraph{version: version, graph: g, previousVersion: last.version, previous: weak.Make(last.graph)})
	return g, nil
}

func (f *Follower) cached(version store.ChainVersion, vouches credentials.Vouches, at validity.Moment) *Graph {
	e := f.latest.Load()
	if e.version == version && e.graph.validFor(vouches, at) {
		return e.graph
	}
	if previous := e.previous.Value(); e.previousVersion == version && previous.validFor(vouches, at) {
		return previous
	}
	return nil
}
