package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"time"
)

const (
	beginReading = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`
	beginWriting = `BEGIN READ WRITE`
)

func withConn(ctx context.Context, db *sql.DB, work func(*sql.Conn) error) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return work(conn)
}

// transact runs work in a transaction. It avoids sql.Tx, which starts a goroutine for
// each query: on SQLite that costs more than most queries do.
func (s *Store) transact(ctx context.Context, conn *sql.Conn, begin string, work func(*View) error) error {
	view := &View{ctx: ctx, statementCtx: ctx, conn: conn, engine: s.engine}
	if _, local := s.engine.(sqlite); local {
		view.statementCtx = context.WithoutCancel(ctx) // For the same reason. Cancelling works between statements.
	}
	committed := false
	defer func() {
		if !committed {
			rollBack(ctx, conn)
		}
	}()
	err := view.exec(begin)
	if err == nil {
		err = work(view)
	}
	if err == nil {
		// Alone, COMMIT would quietly roll back a transaction in which something has failed.
		err = view.exec(`SELECT 1; COMMIT`)
	}
	if committed = err == nil; !committed && ctx.Err() != nil {
		return ctx.Err()
	}
	return s.explain(err)
}

// rollBack leaves no transaction open on a connection that will be used again.
func rollBack(ctx context.Context, conn *sql.Conn) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	if _, err := conn.ExecContext(ctx, `ROLLBACK`); err != nil {
		discard(conn)
	}
}

// discard closes a connection instead of handing it back to its pool.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that error.
}
