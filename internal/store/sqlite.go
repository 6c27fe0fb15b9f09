package store

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"

	"github.com/mattn/go-sqlite3"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

// sqlite is the path of a database file.
type sqlite string

func openSQLite(path string) (*Store, error) {
	path, err := filepath.Abs(path)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o750)
	}
	if err != nil {
		return nil, err
	}
	// A new file is private, as it will hold whole credentials. Closing one that
	// SQLite has open would drop SQLite's locks, so no other is touched.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600); err == nil {
		file.Close()
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // All who share the file must share its locks.
	}
	return &Store{
		engine:  sqlite(path),
		readers: sqliteConnector{path, readerSettings}.pool(min(4*runtime.GOMAXPROCS(0), 32)),
		writers: sqliteConnector{path, writerSettings}.pool(1),
	}, nil
}

const (
	// Each temporary table would otherwise begin by reserving a page cache of its own.
	readerSettings = `PRAGMA query_only = ON; PRAGMA cache_size = -8192; PRAGMA temp_store = MEMORY`
	// The page size counts only for a new file. Larger pages halve the time that a commit of a large batch takes.
	// Deleted passports are private, so what is freed is zeroed.
	writerSettings = `PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -98304; PRAGMA secure_delete = ON`
)

// A sqliteConnector opens connections to a file, and runs some statements on each.
type sqliteConnector struct {
	path, settings string
}

func (c sqliteConnector) pool(size int) *sql.DB {
	db := sql.OpenDB(c)
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return db
}

func (c sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	address := url.URL{Scheme: "file", Path: c.path, RawQuery: "_busy_timeout=30000&_stmt_cache_size=128&_mutex=no"}
	return c.Driver().Open(address.String())
}

func (c sqliteConnector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) error {
		_, err := conn.Exec(c.settings, nil)
		return err
	}}
}

var sqliteDialect = strings.NewReplacer(
	"BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY", // Only this spelling makes the key the rowid.
	"LIMIT $", "LIMIT 0 + ?", // A bare parameter here has the statement prepared again at each use.
	"$", "?",
	beginReading, "BEGIN",
	beginWriting, "BEGIN IMMEDIATE",
)

// rewritten remembers statements, of which there are few, as they hold no values.
var rewritten sync.Map

func (sqlite) rewrite(statement string) string {
	known, ok := rewritten.Load(statement)
	if !ok {
		known, _ = rewritten.LoadOrStore(statement, sqliteDialect.Replace(statement))
	}
	return known.(string)
}

func (sqlite) tables(v *View) ([]string, error) {
	return all(v, column[string], `SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY rowid`)
}

func (sqlite) isFull(err error) bool {
	fault, ok := errors.AsType[sqlite3.Error](err)
	if !ok {
		return errors.Is(err, syscall.ENOSPC)
	}
	errno := fault.SystemErrno
	return fault.Code == sqlite3.ErrFull || errno == syscall.ENOSPC || errno == syscall.EDQUOT || errno == syscall.EFBIG
}

// A fileLock is held until its process ends, however that happens.
type fileLock struct {
	db     *sql.DB
	unlock func()
}

func (s sqlite) tryLock(_ context.Context, db *sql.DB, name lockName) (lock, error) {
	unlock, locked, err := userfile.TryLock(fmt.Sprintf("%s-%s.lock", s, name))
	if !locked {
		return nil, cmp.Or(err, ErrLocked)
	}
	return fileLock{db, unlock}, nil
}

func (l fileLock) use(ctx context.Context, work func(*sql.Conn) error) error {
	return withConn(ctx, l.db, work)
}

func (l fileLock) release() {
	l.unlock()
}
