package store

import (
	"context"
	"crypto/sha256"
)

// hashText turns untrusted text into an index key of fixed length.
func hashText(name string) []byte {
	sum := sha256.Sum256([]byte(name))
	return sum[:]
}

// FetchedCopy returns the last good answer from a URL, or nil.
func (s *Store) FetchedCopy(ctx context.Context, url string) ([]byte, error) {
	return Read(ctx, s, func(v *View) ([]byte, error) {
		return orZero(first(v, column[[]byte], `SELECT body FROM fetched_copies WHERE url_hash = $1`, hashText(url)))
	})
}

// SaveFetchedCopy replaces the last good answer from a URL.
func (s *Store) SaveFetchedCopy(ctx context.Context, url string, body []byte) error {
	return s.exec(ctx, `INSERT INTO fetched_copies VALUES ($1, $2) ON CONFLICT (url_hash) DO UPDATE SET body = $2`, hashText(url), body)
}

// SaveRevocations adds to what an authority has revoked: names, with their reasons.
func (s *Store) SaveRevocations(ctx context.Context, authority string, revoked map[string]string) error {
	return s.UpdateCredentials(ctx, func(w *CredentialWriter) error {
		for name, reason := range revoked {
			if err := w.change(`INSERT INTO revocations VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING`,
				hashText(string(hashText(authority))+name), w.revision, authority, []byte(name), text(reason).value()); err != nil {
				return err
			}
		}
		return nil
	})
}

// Revocations is [View.Revocations] in a view of its own.
func (s *Store) Revocations(ctx context.Context, after int64) (revoked map[string]map[string]string, cursor int64, err error) {
	err = s.View(ctx, func(v *View) error {
		revoked, cursor, err = v.Revocations(after)
		return err
	})
	return revoked, cursor, err
}

// Revocations returns, by authority, those stored after a [View.CredentialRevision], and the one to pass next.
func (v *View) Revocations(after int64) (revoked map[string]map[string]string, cursor int64, err error) {
	type row struct {
		revision     int64
		authority    string
		name, reason text
	}
	revoked, cursor = map[string]map[string]string{}, after
	err = each(v, func(r *row) []any { return []any{&r.revision, &r.authority, &r.name, &r.reason} }, func(r row) error {
		if revoked[r.authority] == nil {
			revoked[r.authority] = map[string]string{}
		}
		revoked[r.authority][string(r.name)], cursor = string(r.reason), max(cursor, r.revision)
		return nil
	}, `SELECT revision, authority, name, reason FROM revocations WHERE revision > $1`, after)
	return revoked, cursor, err
}

// TreeHead returns the last consistent head of an authority's log, which has
// size 0 if there is none, and the alarm that was raised for that log, if any.
func (s *Store) TreeHead(ctx context.Context, authority string) (size uint64, root []byte, alarm string, err error) {
	err = s.View(ctx, func(v *View) error {
		into := func(*struct{}) []any { return []any{&size, &root, &alarm} }
		_, err := orZero(first(v, into, `SELECT size, root, alarm FROM tree_heads WHERE authority = $1`, authority))
		return err
	})
	return size, root, alarm, err
}

// AdvanceTreeHead keeps a head that is consistent with the one of size from.
// It does nothing if another process has moved on from that one.
func (s *Store) AdvanceTreeHead(ctx context.Context, authority string, from, size uint64, root []byte) error {
	return s.exec(ctx, `INSERT INTO tree_heads VALUES ($1, $2, $3, '')
		ON CONFLICT (authority) DO UPDATE SET size = $2, root = $3 WHERE tree_heads.size = $4`,
		authority, int64(size), root, int64(from))
}

// RaiseLogAlarm records the first evidence that a log rewrote itself.
func (s *Store) RaiseLogAlarm(ctx context.Context, authority, alarm string) error {
	return s.exec(ctx, `INSERT INTO tree_heads VALUES ($1, 0, $3, $2)
		ON CONFLICT (authority) DO UPDATE SET alarm = $2 WHERE tree_heads.alarm = ''`, authority, alarm, make([]byte, sha256.Size))
}

// ForgetTreeHead drops an authority's head and alarm, or returns ErrNotFound.
func (s *Store) ForgetTreeHead(ctx context.Context, authority string) error {
	return s.update(ctx, func(v *View) error {
		_, err := first(v, column[string], `DELETE FROM tree_heads WHERE authority = $1 RETURNING alarm`, authority)
		return err
	})
}
