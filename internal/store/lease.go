package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"
)

// ErrLocked means that another process holds the lease.
var ErrLocked = errors.New("another atpx is indexing into this database")

type lockName string

const (
	schemaLock   lockName = "schema"
	indexingLock lockName = "indexing"
)

// A lock excludes other processes, and provides the connection to write through.
type lock interface {
	use(ctx context.Context, work func(*sql.Conn) error) error
	release()
}

// A Lease is the right to write the chain's tables. One process holds it at a
// time, until it releases it, dies or loses its connection.
type Lease struct {
	store         *Store
	lock          lock
	stopKeepAlive func()

	mu     sync.Mutex
	ledger *Ledger // cached between writes, since only the holder changes its rows
}

// TryLease takes the lease, or returns [ErrLocked].
func (s *Store) TryLease(ctx context.Context) (*Lease, error) {
	held, err := s.engine.tryLock(ctx, s.writers, indexingLock)
	if err != nil {
		return nil, err
	}
	l := &Lease{store: s, lock: held}
	l.stopKeepAlive = startKeepAlive(func() { _ = l.Check(ctx) }) // The holder's own next call fails too.
	return l, nil
}

// startKeepAlive calls ping several times per idleTimeout, until it is stopped.
func startKeepAlive(ping func()) (stopKeepAlive func()) {
	stopped := make(chan struct{})
	go func() {
		for {
			select {
			case <-time.After(idleTimeout / 6):
				ping()
			case <-stopped:
				return
			}
		}
	}()
	return func() { stopped <- struct{}{} }
}

// Check fails if the lease is lost.
func (l *Lease) Check(ctx context.Context) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return l.lock.use(ctx, func(conn *sql.Conn) error { return conn.PingContext(ctx) })
}

// Release gives the lease up. Call it once.
func (l *Lease) Release() {
	l.stopKeepAlive()
	l.lock.release()
}

// Write runs write in one transaction, and stores its changes to the ledger
// with it: all of them, or on any error none.
func (l *Lease) Write(ctx context.Context, write func(*Writer) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ledger == nil {
		l.ledger = newLedger()
	}
	w := &Writer{Ledger: l.ledger}
	work := func(v *View) error {
		w.view = v
		defer startKeepAlive(v.keepAlive)()
		if err := write(w); err != nil {
			return err
		}
		return w.Flush()
	}
	err := l.lock.use(ctx, func(conn *sql.Conn) error { return l.store.transact(ctx, conn, beginWriting, work) })
	if err != nil {
		l.ledger = nil
	}
	return err
}
