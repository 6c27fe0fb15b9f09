// Package query answers questions about an index, in the values of package
// api, and knows no transport. Start with [New]. [WithSnapshot] and
// [WithScores] read the index; its own methods check what callers send.
package query

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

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
	// verifying has a slot for each core, so that checks of signatures cannot crowd out reads.
	verifying chan struct{}
}

// New takes a credential service on the same store, the program's version, and the reader's clock.
func New(db *store.Store, service *credentials.Service, version string, now func() time.Time) *Index {
	return &Index{
		db: db, credentials: service, follower: trustgraph.NewFollower(db), version: version, now: now,
		verifying: make(chan struct{}, runtime.GOMAXPROCS(0)),
	}
}

// A Snapshot is the index at one moment, so that an answer never mixes two tips.
// It serves one goroutine, during the call that it was passed to.
type Snapshot struct {
	State  store.State
	index  *Index
	view   *store.View
	now    time.Time
	agents map[store.AgentID]store.Agent // those read so far
}

// WithSnapshot calls answer with a snapshot. That holds a database connection,
// so answer must not take a second snapshot, write, or wait for a slot.
func WithSnapshot[T any](ctx context.Context, ix *Index, answer func(*Snapshot) (T, error)) (T, error) {
	return store.Read(ctx, ix.db, func(view *store.View) (none T, err error) {
		state, err := view.State()
		if err != nil {
			return none, err
		}
		return answer(&Snapshot{State: state, index: ix, view: view, now: ix.now(), agents: map[store.AgentID]store.Agent{}})
	})
}

// inSlot waits for a free slot, and runs a costly check in it.
func inSlot[T any](ctx context.Context, ix *Index, work func() (T, error)) (none T, err error) {
	select {
	case ix.verifying <- struct{}{}:
		defer func() { <-ix.verifying }()
		return work()
	case <-ctx.Done():
		return none, ctx.Err()
	}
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
