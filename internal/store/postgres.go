package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// postgres names a database, without its login.
type postgres string

const (
	postgresConnections = 16
	postgresDiskFull    = "53100"

	// silenceLimit is how long the holder of a lock may say nothing before the
	// server takes it for dead, ends its session and so frees the lock.
	silenceLimit = 6 * time.Second
)

func isPostgres(location string) bool {
	return strings.HasPrefix(location, "postgres://") || strings.HasPrefix(location, "postgresql://")
}

func openPostgres(location string) (*Store, error) {
	config, err := pgx.ParseConfig(location)
	if err != nil {
		// The parser's own message can quote a part of the password.
		return nil, errors.New("the PostgreSQL URL cannot be read; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"with special characters percent-encoded, and check the options and files that it names")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 10 * time.Second
	}
	// Every query has an index. A plan made while a table was empty must not outlive that.
	config.RuntimeParams["enable_seqscan"] = "off"
	config.RuntimeParams["jit"] = "off"
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(postgresConnections)
	db.SetMaxIdleConns(postgresConnections)
	return &Store{engine: postgres("the PostgreSQL database"), readers: db, writers: db}, nil
}

func (postgres) rewrite(statement string) string {
	return statement
}

// rowsPerInsert shares a round trip among many rows.
func (postgres) rowsPerInsert() int {
	return 64
}

func (postgres) tables(ctx context.Context, db *sql.DB) ([]string, error) {
	return queryNames(ctx, db, `SELECT relname FROM pg_class WHERE relkind = 'r' AND relnamespace = quote_ident(current_schema())::regnamespace ORDER BY oid`)
}

func (postgres) isFull(err error) bool {
	fault, ok := errors.AsType[*pgconn.PgError](err)
	return ok && fault.Code == postgresDiskFull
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
			silenceLimit.Milliseconds()))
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

// release ends the session, where closing would hand it to the pool with its lock.
func (l sessionLock) release() {
	discard(l.conn)
}
