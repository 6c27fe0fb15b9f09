package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// postgres names a database, without its login.
type postgres string

const (
	postgresDiskFull           = "53100"
	postgresTooManyConnections = "53300"

	// idleTimeout is how long the lease's session may be idle before the server ends it,
	// which frees the lock.
	idleTimeout = 6 * time.Second
)

func openPostgres(location string) (*Store, error) {
	config, err := parseConnection(location)
	if err != nil {
		return nil, err
	}
	db, err := openPool(config)
	if err != nil {
		return nil, err
	}
	return &Store{engine: postgres("the PostgreSQL database"), readers: db, writers: db}, nil
}

func (postgres) rewrite(statement string) string {
	return statement
}

// tables leaves out those of extensions, which managed servers install unasked.
func (postgres) tables(v *View) ([]string, error) {
	return all(v, column[string], `SELECT relname FROM pg_class WHERE relkind = 'r' AND relnamespace = quote_ident(current_schema())::regnamespace
		AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e') ORDER BY oid`)
}

func (postgres) isFull(err error) bool {
	return postgresCode(err) == postgresDiskFull
}

// IsUnreachable reports whether an error came of losing PostgreSQL, as in a restart. The store
// connects again by itself.
func IsUnreachable(err error) bool {
	const shutdown = "57P0" // the first digits of its codes
	_, refused := errors.AsType[connectError](err)
	_, cut := errors.AsType[*net.OpError](err)
	return refused || cut || strings.HasPrefix(postgresCode(err), shutdown) ||
		slices.ContainsFunc([]error{driver.ErrBadConn, sql.ErrConnDone, pgconn.ErrConnClosed, io.ErrUnexpectedEOF}, func(lost error) bool { return errors.Is(err, lost) })
}

func postgresCode(err error) string {
	if fault, ok := errors.AsType[*pgconn.PgError](err); ok {
		return fault.Code
	}
	return ""
}

// checkMayCreate reports a missing privilege more clearly than a failed migration would.
func (postgres) checkMayCreate(ctx context.Context, db *sql.DB) error {
	var may bool
	err := db.QueryRowContext(ctx, `SELECT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)`).Scan(&may)
	if err == nil && !may {
		return errors.New("this user may not create tables there; let it own the database, or name a schema that it owns with ?search_path=SCHEMA")
	}
	return err
}

// A sessionLock is an advisory lock with the session that holds it. Writing
// through that session means that losing the lock also loses the write.
type sessionLock struct {
	conn *sql.Conn
}

func (postgres) tryLock(ctx context.Context, db *sql.DB, name lockName) (lock, error) {
	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, err
	}
	var locked bool
	err = conn.QueryRowContext(ctx, `SELECT pg_try_advisory_lock(hashtext($1), hashtext(current_schema()))`, "atpx "+string(name)).Scan(&locked)
	if err == nil && !locked {
		conn.Close()
		return nil, ErrLocked
	}
	if err == nil && name == indexingLock {
		_, err = conn.ExecContext(ctx, fmt.Sprintf(
			`SET idle_session_timeout = %[1]d; SET idle_in_transaction_session_timeout = %[1]d; SET tcp_user_timeout = %[1]d`,
			idleTimeout.Milliseconds()))
	}
	held := sessionLock{conn}
	if err != nil {
		held.release()
		return nil, err
	}
	return held, nil
}

func (l sessionLock) use(_ context.Context, work func(*sql.Conn) error) error {
	return work(l.conn)
}

// release unlocks first, as the server takes a moment to notice that a session has ended.
// It ends the session too, which has settings that the pool's must not have.
func (l sessionLock) release() {
	ctx, cancel := context.WithTimeout(context.Background(), idleTimeout/3)
	defer cancel()
	_, _ = l.conn.ExecContext(ctx, `SELECT pg_advisory_unlock_all()`) // Failing that, the session's end unlocks.
	discard(l.conn)
}
