package store

import (
	"context"
	"crypto/sha256"
)

// hashed gives strangers' text a length that any index takes.
func hashed(name string) []byte {
	sum := sha256.Sum256([]byte(name))
	return sum[:]
}

// FetchedCopy returns the last good answer from a URL, or nil.
func (s *Store) FetchedCopy(ctx context.Context, url string) ([]byte, error) {
	return Read(ctx, s, func(v *View) ([]byte, error) {
		return orZero(first(v, column[[]byte], `SELECT body FROM fetched_copies WHERE url_hash = $1`, hashed(url)))
	})
}

// KeepFetchedCopy replaces the last good answer from a URL.
func (s *Store) KeepFetchedCopy(ctx context.Context, url string, body []byte) error {
	return s.update(ctx, func(v *View) error {
		return v.exec(`INSERT INTO fetched_copies VALUES ($1, $2) ON CONFLICT (url_hash) DO UPDATE SET body = $2`, hashed(url), body)
	})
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
	return s.update(ctx, func(v *View) error {
		return v.exec(`INSERT INTO tree_heads VALUES ($1, $2, $3, '')
			ON CONFLICT (authority) DO UPDATE SET size = $2, root = $3 WHERE tree_heads.size = $4`,
			authority, int64(size), root, int64(from))
	})
}

// RaiseLogAlarm records the first evidence that a log rewrote itself.
func (s *Store) RaiseLogAlarm(ctx context.Context, authority, alarm string) error {
	return s.update(ctx, func(v *View) error {
		return v.exec(`UPDATE tree_heads SET alarm = $2 WHERE authority = $1 AND alarm = ''`, authority, alarm)
	})
}

// ForgetTreeHead drops an authority's head and alarm, or returns ErrNotFound.
func (s *Store) ForgetTreeHead(ctx context.Context, authority string) error {
	return s.update(ctx, func(v *View) error {
		_, err := first(v, column[string], `DELETE FROM tree_heads WHERE authority = $1 RETURNING alarm`, authority)
		return err
	})
}
