package explorer

import (
	"context"
	"time"

	"github.com/atpx-project/atpx/internal/store"
)

// A snapshot is the index at one moment. Its methods give the API's values,
// for routes and pages alike, so that an answer never mixes two tips.
type snapshot struct {
	view  *store.View
	state store.State
	now   time.Time
	// agents are those that have been read so far.
	agents map[store.AgentID]store.Agent
}

// look returns what answer makes of a snapshot. Since answer holds a connection,
// it may wait only for locks on memory, whose holders never wait for a
// connection: not for a second snapshot, a write or a slot.
func look[T any](ctx context.Context, s *server, answer func(*snapshot) (T, error)) (T, error) {
	return store.Read(ctx, s.Store, func(view *store.View) (none T, err error) {
		state, err := view.State()
		if err != nil {
			return none, err
		}
		return answer(&snapshot{view: view, state: state, now: s.Now(), agents: map[store.AgentID]store.Agent{}})
	})
}

// inSlot runs costly checks of posted bytes when one of the slots for them is free.
func inSlot[T any](ctx context.Context, s *server, work func() (T, error)) (none T, err error) {
	select {
	case s.verifying <- struct{}{}:
		defer func() { <-s.verifying }()
		return work()
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
