package store

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"time"
)

// A Version is equal in two views only if they have the same conclusions and withhold
// the same. It covers neither the indexer's contact, nor credentials, cards or Nostr events.
type Version struct {
	epoch, amendment int64
	tip              text
	rules            int
}

// A head is what nearly every answer reads first. One statement reads it all, but for the tip and its tally.
type head struct {
	version     Version
	state       State
	credentials int64
	withholds   bool
	// asked is a time before it was read.
	asked time.Time
}

const selectHead = `SELECT ` + stateColumns + `, hash, coalesce(rules, 0), coalesce((SELECT stamp FROM amendment), 0),
		coalesce((SELECT revision FROM credential_revision), 0), ` + withholdsAny + `
	FROM chain LEFT JOIN blocks ON height = (SELECT max(height) FROM blocks)`

// readHead runs some statements first. It returns ErrNotFound until an indexer has reached a node.
func (v *View) readHead(before ...statement) (*head, error) {
	h := &head{asked: time.Now()}
	fields := append(h.state.fields(), &h.version.tip, &h.version.rules, &h.version.amendment, &h.credentials, &h.withholds)
	err := v.query(append(before, into(fields, selectHead))...)
	if h.version.epoch = h.state.Epoch; err == nil && h.state.Network == "" {
		err = ErrNotFound
	}
	return h, err
}

// Amend gives the index a new [Version]. Call it with a change to conclusions that comes with no block or rollback.
func (w *Writer) Amend() error {
	return w.view.amend()
}

// amend picks its stamp at random, so that a restored backup cannot repeat one.
func (v *View) amend() error {
	return v.exec(`INSERT INTO amendment VALUES (1, $1) ON CONFLICT (id) DO UPDATE SET stamp = $1`, rand.Int64())
}

// errOvertaken means that something was committed between reading the head and beginning the transaction.
var errOvertaken = errors.New("the index has changed")

// VersionedView is [Store.View] for a reader that keeps what it has read for each version.
// The view has all that was committed before the reader asked. If read needs nothing but the state,
// it costs no transaction, and only one statement for all the readers who had asked by then.
// Should the index change as the transaction begins, read is called again.
func (s *Store) VersionedView(ctx context.Context, asked time.Time, read func(*View, Version) error) error {
	return withConn(ctx, s.readers, func(conn *sql.Conn) error {
		if answered, err := s.readLazily(ctx, conn, asked, read); answered {
			return err
		}
		return s.transact(ctx, conn, beginReading, func(v *View) error {
			h, err := orZero(v.readHead())
			if err != nil {
				return err
			}
			return read(v, h.version)
		})
	})
}

// readLazily begins a transaction only at the first statement that read needs.
func (s *Store) readLazily(ctx context.Context, conn *sql.Conn, asked time.Time, read func(*View, Version) error) (answered bool, err error) {
	v := s.newView(ctx, conn)
	v.head = s.lastHead.Load()
	shared := v.head != nil && v.head.asked.After(asked)
	if !shared {
		if v.head, err = v.readHead(); err != nil {
			return !errors.Is(err, ErrNotFound), s.explain(err)
		}
	}
	v.deferred = true
	defer func() {
		if !v.deferred && v.exec(`COMMIT`) != nil {
			rollBack(ctx, conn)
		}
	}()
	if !shared {
		err = s.addTip(v)
	}
	if err == nil {
		err = read(v, v.head.version)
	}
	return !errors.Is(v.beginErr, errOvertaken), s.explain(err)
}

// beginDeferred fails, and so do all later statements, unless the transaction sees the head that was read before it.
func (v *View) beginDeferred() error {
	if !v.deferred {
		return v.beginErr
	}
	v.deferred = false
	begin := []statement{{sql: beginReading}}
	if v.isPostgres() { // It would plan each statement with a LIMIT anew, which costs more than running it.
		begin = append(begin, statement{sql: `SET LOCAL plan_cache_mode = force_generic_plan`})
	}
	now, err := v.readHead(begin...)
	if v.beginErr = err; err == nil && (now.version != v.head.version || now.credentials != v.head.credentials) {
		v.beginErr = errOvertaken
	}
	return v.beginErr
}

// addTip completes a new head, if it can from an earlier one of the same version, and shares it.
func (s *Store) addTip(v *View) error {
	state := &v.head.state
	if last := s.lastHead.Load(); last != nil && last.version == v.head.version {
		state.Tip, state.Tally = last.state.Tip, last.state.Tally
	} else if err := v.readTip(state); err != nil {
		return err
	}
	s.lastHead.Store(v.head)
	return nil
}

// Connections returns how many views can be open at once.
func (s *Store) Connections() int {
	return s.readers.Stats().MaxOpenConnections
}
