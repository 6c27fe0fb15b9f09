package issuers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

const (
	defaultListPath = "/api/v1/trust/revocations"
	unixEpoch       = "1970-01-01T00:00:00Z"
	// These two bound one refresh of a list, so that a long one does not delay the others.
	maxListTime  = 2 * time.Minute
	maxListPages = 1000
	// maxIdlePages ends the refresh of a list whose nextSince is just the server's clock.
	maxIdlePages = 4
	// listOverlap is fetched again at each refresh, as an entry may appear later than its timestamp.
	listOverlap = time.Hour
	maxReason   = 100
)

// listState is how far an authority's revocation list has been read.
type listState struct {
	since     string    // for the next request; empty for the beginning
	checkedAt time.Time // when it was last read to its end, or found absent
	absent    bool
}

// refreshRevocations reads the list until its nextSince stops moving. Whatever
// it finds is revoked for good, even if the refresh then fails.
func (w *Watcher) refreshRevocations(ctx context.Context, a authority) error {
	found := atx.Revocations{}
	list, err := w.readList(ctx, a, found)
	w.revoke(ctx, a.discovery.Authority, found)
	w.update(a.changed(func(a *authority) { a.list = list }))
	return err
}

// readList adds the list's entries to found. The state that it returns is valid even with an error.
func (w *Watcher) readList(ctx context.Context, a authority, found atx.Revocations) (listState, error) {
	ctx, cancel := context.WithTimeout(ctx, maxListTime)
	defer cancel()
	path := cmp.Or(a.discovery.Endpoints["revocations"], defaultListPath)
	began, list := w.now(), a.list
	since, idle := cmp.Or(list.since, unixEpoch), 0
	var fault error // A faulty page does not hide those after it, but is asked for again.
	for range maxListPages {
		body, err := w.fetcher.get(ctx, a.query(path, "since", since), maxList)
		if errors.Is(err, errNotFound) && len(found) == 0 && since == unixEpoch && w.mayLackList(a) {
			return listState{checkedAt: began, absent: true}, nil
		} else if err != nil {
			return list, cmp.Or(fault, err)
		}
		page, next, err := atx.ParseRevocationList(body)
		known := len(found)
		maps.Copy(found, page)
		fault = cmp.Or(fault, err)

		if idle++; len(found) > known || timeOf(next).Before(began.Add(-credential.Skew)) {
			idle = 0
		}
		if !timeOf(next).After(timeOf(since)) || idle == maxIdlePages {
			if fault != nil {
				return list, fault
			}
			again := latest(timeOf(unixEpoch), earliest(timeOf(since), began).Add(-listOverlap))
			return listState{since: again.UTC().Format(time.RFC3339), checkedAt: began}, nil
		}
		if since = next; fault == nil {
			list.since = since
		}
	}
	return list, cmp.Or(fault, errors.New("the list is long, and the rest of it is still to be fetched"))
}

func timeOf(text string) time.Time {
	at, _ := time.Parse(time.RFC3339, text) // Zero for the absence of one.
	return at
}

// mayLackList holds for an authority that neither promises a list nor has served one.
func (w *Watcher) mayLackList(a authority) bool {
	promised := a.discovery.Level > 1 || a.serves("revocations") || slices.Contains(a.discovery.Foreign, "revocations")
	served := !a.list.checkedAt.IsZero() && !a.list.absent
	for name := range w.trust.Load().fetched.revoked[a.discovery.Authority] {
		served = served || isSubject(name)
	}
	return !promised && !served
}

// isSubject tells the subjects among an authority's revocations from its keys.
func isSubject(name string) bool { return strings.HasPrefix(name, "did:") }

// revocationSync keeps the revocations in force and those in Storage in step.
type revocationSync struct {
	mu sync.Mutex
	// unsaved are in force but not yet stored, by authority.
	unsaved map[string]atx.Revocations
	cursor  int64 // how far Storage has been read
	failing atomic.Bool
	// enforcing is never held while waiting for Storage, as mu is. So a reader may take it with a connection.
	enforcing sync.Mutex
}

// revoke puts revocations in force at once, and then stores them.
func (w *Watcher) revoke(ctx context.Context, did string, revoked atx.Revocations) {
	l := &w.revocations
	l.mu.Lock()
	added := w.enforce(did, revoked)
	if len(added) > 0 && w.storage != nil {
		maps.Copy(added, l.unsaved[did])
		l.unsaved = cloned(l.unsaved)
		l.unsaved[did] = added
	}
	l.mu.Unlock()
	if len(added) > 0 {
		w.shareRevocations(ctx)
	}
}

// EnforceStored puts in force revocations that the caller has read from Storage, by authority.
func (w *Watcher) EnforceStored(stored map[string]map[string]string) {
	for did, revoked := range stored {
		w.enforce(did, revoked)
	}
}

// enforce puts revocations in force, and returns the new ones.
func (w *Watcher) enforce(did string, revoked atx.Revocations) (added atx.Revocations) {
	w.revocations.enforcing.Lock()
	defer w.revocations.enforcing.Unlock()
	held, added, keysChanged := w.trust.Load().fetched.revoked[did], atx.Revocations{}, false
	for name, reason := range revoked {
		if _, known := held[name]; !known {
			added[name], keysChanged = printable.Short(reason, maxReason), keysChanged || !isSubject(name)
		}
	}
	if len(added) == 0 {
		return nil
	}
	held = cloned(held)
	maps.Copy(held, added)
	w.update(func(_ *trustfile.File, f *fetched) {
		if f.revoked[did] = held; keysChanged {
			f.keysVersion++
		}
	})
	return added
}

// syncRevocations stores what is unsaved, and enforces what earlier runs and
// other processes have stored.
func (w *Watcher) syncRevocations(ctx context.Context) error {
	if w.storage == nil {
		return nil
	}
	l := &w.revocations
	l.mu.Lock()
	defer l.mu.Unlock()
	stored, cursor, err := w.storage.Revocations(ctx, l.cursor)
	if err != nil {
		return fmt.Errorf("reading the stored revocations: %w", err)
	}
	for did, revoked := range stored {
		w.enforce(did, revoked)
		for name := range revoked {
			delete(l.unsaved[did], name)
		}
	}
	l.cursor = cursor
	for did, revoked := range l.unsaved {
		if len(revoked) == 0 {
			continue
		}
		if err := w.storage.SaveRevocations(ctx, did, revoked); err != nil {
			return fmt.Errorf("storing revocations: %w", err)
		}
		delete(l.unsaved, did)
	}
	return nil
}

// shareRevocations is syncRevocations for a running server. Each round of
// fetches begins with it, so a failure is soon tried again.
func (w *Watcher) shareRevocations(ctx context.Context) {
	err := w.syncRevocations(ctx)
	if wasFailing := w.revocations.failing.Swap(err != nil); err != nil && !wasFailing && ctx.Err() == nil {
		w.log.Error("revocations cannot be shared with the database, so a restart may forget some", "error", err)
	}
}
