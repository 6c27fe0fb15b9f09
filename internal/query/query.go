// Package query answers questions about an index, in the values of package
// api, and knows no transport. Start with [New]. [WithSnapshot] and
// [WithScores] read the index; its own methods check what callers send.
package query

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
)

// An Index is a store with its credentials and its trust graph. It is safe for concurrent use.
type Index struct {
	db          *store.Store
	credentials *credentials.Service
	follower    *trustgraph.Follower
	skills      skillCache
	version     string
	now         func() time.Time
	kept        atomic.Pointer[kept]
	regulars    *lru.Cache[[sha256.Size]byte, struct{}] // the viewers whose kept scores were last used
	keptUses    atomic.Int64                            // counts the answers from kept scores

	// The queues for snapshots, for checks of signatures, and for the scores of regular and of other viewers.
	reading, verifying, rescoring, scoring queue
}

// spareConnections are left to the indexer, to probes and to streams, however many requests wait.
const spareConnections = 2

// New takes a credential service on the same store, the program's version, and the reader's clock.
func New(db *store.Store, service *credentials.Service, version string, now func() time.Time) *Index {
	cores, connections := runtime.GOMAXPROCS(0), db.Connections()
	scorers := max(min(cores/2, connections/8), 1)
	readers := max(connections-2*scorers-spareConnections, connections/2)
	regulars, _ := lru.New[[sha256.Size]byte, struct{}](maxRegulars) // It fails only for a size below 1.
	return &Index{
		db: db, credentials: service, follower: trustgraph.NewFollower(db), version: version, now: now, regulars: regulars,
		reading: newQueue(readers), verifying: newQueue(cores), rescoring: newQueue(scorers), scoring: newQueue(scorers),
	}
}

// A Snapshot is the index at one moment, so that an answer never mixes two tips.
// It serves one goroutine, during the call that it was passed to.
type Snapshot struct {
	State  store.State
	index  *Index
	view   *store.View
	kept   *kept
	now    time.Time
	until  int64                         // see holdsUntil
	agents map[store.AgentID]store.Agent // those read so far
}

// WithSnapshot calls answer with a snapshot, or refuses with [Busy]. That holds a database
// connection, so answer must not take a second snapshot, write, or wait for a slot.
// If the index changes just then, answer fails and is called once more.
func WithSnapshot[T any](ctx context.Context, ix *Index, answer func(*Snapshot) (T, error)) (T, error) {
	asked := time.Now()
	return inSlot(ctx, ix.reading, func() (T, error) { return withSnapshotSince(ctx, ix, asked, answer) })
}

// WithUrgentSnapshot is [WithSnapshot] without the queue, for answers that cost next to nothing or take turns of their own.
func WithUrgentSnapshot[T any](ctx context.Context, ix *Index, answer func(*Snapshot) (T, error)) (T, error) {
	return withSnapshotSince(ctx, ix, time.Now(), answer)
}

func withSnapshotSince[T any](ctx context.Context, ix *Index, asked time.Time, answer func(*Snapshot) (T, error)) (result T, err error) {
	err = ix.db.VersionedView(ctx, asked, func(view *store.View, version store.Version) error {
		at := &Snapshot{index: ix, view: view, kept: ix.keptFor(version), now: ix.now(), agents: map[store.AgentID]store.Agent{}}
		if at.State, err = view.State(); err == nil {
			result, err = answer(at)
		}
		return err
	})
	return result, err
}

// A Refusal is an error whose message is meant for the caller. Any other error is a failure, for the log alone.
type Refusal struct {
	Reason  Reason
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// A Reason is the kind of a [Refusal].
type Reason int

// The reasons.
const (
	Malformed Reason = iota + 1
	NotFound
	ViewerRequired // no viewer was named, and there are no anchors
	NotReady       // the index does not have yet what the answer needs
	Forbidden
	Unproven // a key speaks for no agent
	TooManyClaims
	Deleted
	Withheld
	Outdated // something newer is stored
	Busy     // too many are waiting
)

func refuse(reason Reason, format string, args ...any) error {
	return &Refusal{reason, fmt.Sprintf(format, args...)}
}

// orNotFound turns the store's ErrNotFound into a refusal, and passes other errors on.
func orNotFound(err error, format string, args ...any) error {
	if errors.Is(err, store.ErrNotFound) {
		return refuse(NotFound, format, args...)
	}
	return err
}
