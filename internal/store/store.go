// Package store keeps the index in SQLite or PostgreSQL, with the same SQL for both and no extension.
//
// Anyone reads through a [View], which is a snapshot. The chain's tables have
// one writer, the holder of the [Lease], whose rules work on a [Ledger].
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
)

var (
	// ErrNotFound means that the index does not hold what was asked for.
	ErrNotFound = errors.New("not in the index")
	// ErrFull means that a write found no room. The database is as it was before.
	ErrFull = errors.New("the database's disk is full; free some space and start atpx again, and it carries on from the last stored block")
)

// Store is an open database. It is safe for concurrent use.
type Store struct {
	engine engine
	// SQLite takes one writer at a time, so its writers queue in a pool of one.
	readers, writers *sql.DB
	lastHead         atomic.Pointer[head]
}

// An engine is all that differs between SQLite and PostgreSQL.
type engine interface {
	// rewrite turns PostgreSQL's spelling of a statement into the engine's.
	rewrite(statement string) string
	// tables lists the tables that exist.
	tables(v *View) ([]string, error)
	// tryLock returns ErrLocked if someone else holds the lock of that name.
	tryLock(ctx context.Context, db *sql.DB, name lockName) (lock, error)
	isFull(err error) bool
}

// Open opens a SQLite file, or PostgreSQL by a URL or a connection string. It
// creates or migrates the tables as needed. No error holds the password.
func Open(ctx context.Context, location string) (*Store, error) {
	open := openPostgres
	if isPath(location) {
		open = openSQLite
	}
	s, err := open(location)
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", s.engine, s.explain(err)), s.Close())
	}
	return s, nil
}

// OpenExisting is like Open, but does not create a missing file.
func OpenExisting(ctx context.Context, location string) (*Store, error) {
	if _, err := os.Stat(location); errors.Is(err, fs.ErrNotExist) && isPath(location) {
		return nil, fmt.Errorf("there is no database at %s; atpx index or atpx serve makes one", location)
	}
	return Open(ctx, location)
}

// Close waits for running queries and closes the database.
func (s *Store) Close() error {
	return errors.Join(s.readers.Close(), s.writers.Close())
}

// View calls read with a snapshot, which writers neither change nor delay.
func (s *Store) View(ctx context.Context, read func(*View) error) error {
	return withConn(ctx, s.readers, func(conn *sql.Conn) error { return s.transact(ctx, conn, beginReading, read) })
}

// Read is [Store.View] for a function with a result.
func Read[T any](ctx context.Context, s *Store, read func(*View) (T, error)) (result T, err error) {
	err = s.View(ctx, func(v *View) error {
		result, err = read(v)
		return err
	})
	return result, err
}

// update runs a write to tables other than the chain's, all or nothing.
func (s *Store) update(ctx context.Context, write func(*View) error) error {
	return withConn(ctx, s.writers, func(conn *sql.Conn) error { return s.transact(ctx, conn, beginWriting, write) })
}

// exec is update for one statement.
func (s *Store) exec(ctx context.Context, statement string, args ...any) error {
	return s.update(ctx, func(v *View) error { return v.exec(statement, args...) })
}

func (s *Store) explain(err error) error {
	if err != nil && s.engine.isFull(err) {
		return fmt.Errorf("%w (%w)", ErrFull, err)
	}
	return err
}

var (
	// notPath is a URL, a login, or a list of settings. As a file's name it would show the password.
	// A file that has such a name is written with "./" before it.
	notPath = regexp.MustCompile(`(?i)://|^(//|[^\w./]*)((sqlite3?|file|postgres(ql)?):|psql\s|[\w ]+=|[^/]*:.*@)`)

	// postgresURL has what consoles and frameworks put around a URL: a variable, psql, JDBC, a driver.
	postgresURL = regexp.MustCompile(`(?is)^(?:\w+=|psql\s+)?["']?(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?://(.*?)["']?$`)

	// keywords start a connection string, as psql takes it.
	keywords = regexp.MustCompile(`^(host|port|dbname|user|password|passfile|service|sslmode|options|application_name|connect_timeout)\s*=[^;]*(\s|$)`)
)

// isPath reports whether a location names a SQLite file.
func isPath(location string) bool {
	if _, err := os.Stat(location); err == nil {
		return true
	}
	return !notPath.MatchString(location)
}

// parseConnection never quotes the location.
func parseConnection(location string) (*pgx.ConnConfig, error) {
	location = strings.TrimSpace(location)
	match := postgresURL.FindStringSubmatch(location)
	if match != nil {
		location = "postgres://" + match[1]
	} else if !keywords.MatchString(location) {
		return nil, errors.New("a database is the plain path of a SQLite file, a postgres:// URL, or a string like 'host=HOST user=USER dbname=DATABASE'")
	}
	config, err := pgx.ParseConfig(location)
	// An unescaped "/" in the password moves the rest of it into the database's name.
	if err != nil || match != nil && strings.Contains(config.Database, "@") {
		// The parser's own message can quote a part of the password.
		return nil, errors.New("the PostgreSQL address cannot be read; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"with special characters percent-encoded, and check the options and files that it names")
	}
	return config, nil
}

// IsFile reports whether a database's location is the path of a SQLite file.
// Any other location may hold a password.
func IsFile(location string) bool {
	return !notPath.MatchString(location)
}
