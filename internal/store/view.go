package store

import (
	"context"
	"database/sql"
	"errors"
	"math/bits"
	"slices"
	"sync"
)

// A View is the index at one moment. It serves one goroutine, and only during
// the call that it was passed to.
type View struct {
	ctx, statementCtx context.Context
	conn              connection
	engine            engine
	// statementMu is read-locked by each statement, so that keepAlive can tell when none runs.
	statementMu sync.RWMutex

	// The rest is for [Store.VersionedView].
	head     *head
	deferred bool // the transaction is yet to begin
	beginErr error
}

func (s *Store) newView(ctx context.Context, conn connection) *View {
	view := &View{ctx: ctx, statementCtx: ctx, conn: conn, engine: s.engine}
	if !view.isPostgres() {
		// The driver would start a goroutine for each row. Cancelling works between statements.
		view.statementCtx = context.WithoutCancel(ctx)
	}
	return view
}

func (v *View) isPostgres() bool {
	_, is := v.engine.(postgres)
	return is
}

// A connection is a [sql.Conn], or the [sql.Tx] of a migration.
type connection interface {
	ExecContext(ctx context.Context, statement string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func (v *View) exec(statement string, args ...any) error {
	_, err := v.execRewritten(v.engine.rewrite(statement), args...)
	return err
}

func (v *View) execRewritten(statement string, args ...any) (sql.Result, error) {
	v.statementMu.RLock()
	defer v.statementMu.RUnlock()
	if err := v.ctx.Err(); err != nil {
		return nil, err
	}
	return v.conn.ExecContext(v.statementCtx, statement, args...)
}

// keepAlive pings the database, unless a statement is running. Any goroutine may call it.
func (v *View) keepAlive() {
	if v.statementMu.TryLock() {
		defer v.statementMu.Unlock()
		_, _ = v.conn.ExecContext(v.statementCtx, `SELECT 1`) // The view's own next statement fails too.
	}
}

// each runs one statement of [forEach].
func each[T any](v *View, fields func(*T) []any, visit func(T) error, query string, args ...any) error {
	return v.query(forEach(fields, visit, query, args...))
}

// inLists have a power of two of parameters, so that a few prepared statements serve any number of keys.
var inLists = func() (lists [6]string) {
	for i := range lists {
		lists[i] = placeholders(1<<i, 1<<i)
	}
	return lists
}()

// eachIn is each for a query that ends in "IN", over any number of keys. It asks for each key once.
func eachIn[T any, K ~int64](v *View, fields func(*T) []any, visit func(T), query string, keys []K) error {
	for chunk := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(keys))), 1<<(len(inLists)-1)) {
		size := bits.Len(uint(len(chunk) - 1))
		args := make([]any, 1<<size)
		for i, key := range chunk {
			args[i] = int64(key)
		}
		err := each(v, fields, func(row T) error {
			visit(row)
			return nil
		}, query+" "+inLists[size], args...)
		if err != nil {
			return err
		}
	}
	return nil
}

func all[T any](v *View, fields func(*T) []any, query string, args ...any) (found []T, err error) {
	err = each(v, fields, appendTo(&found), query, args...)
	return found, err
}

// first returns the first row, or ErrNotFound.
func first[T any](v *View, fields func(*T) []any, query string, args ...any) (found T, err error) {
	missing := ErrNotFound
	err = each(v, fields, func(row T) error {
		found, missing = row, nil
		return errStopScan
	}, query, args...)
	if err != nil {
		return found, err
	}
	return found, missing
}

// column is the fields of a row that has one column.
func column[T any](value *T) []any {
	return []any{value}
}

// orZero lets an absent row read as the zero value.
func orZero[T any](row T, err error) (T, error) {
	if errors.Is(err, ErrNotFound) {
		return row, nil
	}
	return row, err
}
