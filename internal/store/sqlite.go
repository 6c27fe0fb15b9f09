package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"github.com/mattn/go-sqlite3"
)

// sqlite is the path of a database file.
type sqlite string

func openSQLite(path string) (*Store, error) {
	if scheme, _, isURL := strings.Cut(path, "://"); isURL {
		return nil, fmt.Errorf("a database is a file's path or a postgres:// URL, not a %.20q URL", scheme)
	}
	path, err := filepath.Abs(path)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o750)
	}
	if err != nil {
		return nil, err
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target // All who share the file must share its locks.
	}
	pool := func(size int, options string) *sql.DB {
		address := url.URL{Scheme: "file", Path: path, RawQuery: "_busy_timeout=30000&_stmt_cache_size=128&_mutex=no&" + options}
		db, _ := sql.Open("sqlite3", address.String()) // It fails only for an unknown driver.
		db.SetMaxOpenConns(size)
		db.SetMaxIdleConns(size)
		return db
	}
	return &Store{
		engine:  sqlite(path),
		readers: pool(min(4*runtime.GOMAXPROCS(0), 32), "_query_only=true&_cache_size=-4096"),
		writers: pool(1, "_journal_mode=WAL&_synchronous=FULL&_txlock=immediate&_cache_size=-98304"),
	}, nil
}

func (sqlite) rewrite(statement string) string {
	// Only under the name INTEGER is a primary key the table's own order.
	statement = strings.ReplaceAll(statement, "BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY")
	return strings.ReplaceAll(statement, "$", "?")
}

func (sqlite) tables(ctx context.Context, db *sql.DB) ([]string, error) {
	return queryNames(ctx, db, `SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY rowid`)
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
	*sql.DB
	file *os.File
}

func (s sqlite) tryLock(_ context.Context, db *sql.DB, name lockName) (lock, error) {
	file, err := os.OpenFile(fmt.Sprintf("%s-%s.lock", s, name), os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrLocked
		}
		return nil, fmt.Errorf("locking %s: %w", file.Name(), err)
	}
	return fileLock{db, file}, nil
}

func (l fileLock) release() {
	l.file.Close()
}
