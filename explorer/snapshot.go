package explorer

import (
	"context"
	"strconv"
	"time"

	"github.com/atpx-project/atpx/internal/api"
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

const (
	defaultLimit = 25
	maxLimit     = 100
)

func pageSize(p api.Paging) int {
	if p.Limit < 1 {
		return defaultLimit
	}
	return min(p.Limit, maxLimit)
}

// cursorNumber reads a cursor that is a number, or returns start for the first page.
func cursorNumber(p api.Paging, start int64) (int64, error) {
	if p.Cursor == "" {
		return start, nil
	}
	number, err := strconv.ParseInt(p.Cursor, 10, 64)
	if err != nil || number < 0 {
		return 0, errBadCursor
	}
	return number, nil
}

var errBadCursor = badRequest("The cursor is not one that this list gave; pass the value of next unchanged.")

func cursorAt[T ~int | ~int64](number T) *string {
	return new(strconv.FormatInt(int64(number), 10))
}

// listOf makes a page of rows that were read with a limit of one more than the page's.
func listOf[Row, Item any](rows []Row, limit int, cursor func(Row) *string, item func(Row) Item) api.List[Item] {
	list := api.List[Item]{Items: []Item{}}
	if len(rows) > limit {
		rows, list.Next = rows[:limit], cursor(rows[limit-1])
	}
	for _, row := range rows {
		list.Items = append(list.Items, item(row))
	}
	return list
}
