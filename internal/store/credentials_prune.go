package store

import (
	"context"
	"errors"
	"time"
)

const (
	// maxSuperseded is how many of a subject's earlier credentials are kept, beside claimed ones.
	maxSuperseded = 8
	// expiredGrace is how long a subject's last credential is shown as expired.
	expiredGrace = 7 * 24 * time.Hour
	// upgradeGrace is how long credentials that predate pruning are exempt from it.
	upgradeGrace = 30 * 24 * time.Hour
)

// owned holds when the subject of the credential c has been proven for an agent.
const owned = `EXISTS (SELECT 1 FROM credential_owners o WHERE o.holder = c.holder)`

// PrunableCredentials returns expired credentials that can be dropped. A subject's
// newest is dropped last. It is kept if the subject has an owner, or if it is
// negative, since an older positive one could otherwise be submitted again.
func (v *View) PrunableCredentials(now time.Time, limit int) ([]Credential, error) {
	return all(v, (*Credential).fields, selectCredentials+`AND expires_at < $1 AND spared_until <= $1
		AND (NOT newest OR expires_at < $2 AND (caution = 0 OR kind = 'atep') AND NOT `+owned+`
			AND NOT EXISTS (SELECT 1 FROM credentials other WHERE other.holder = c.holder AND NOT other.newest AND other.body IS NOT NULL))
		LIMIT $3`, now.UnixMicro(), now.Add(-expiredGrace).UnixMicro(), limit)
}

// SetExpiry updates a credential whose lifetime the trust file has extended.
func (w *CredentialWriter) SetExpiry(digest string, expiry time.Time) error {
	return w.change(`UPDATE credentials SET expires_at = $2 WHERE digest = $1`, digest, expiry.UnixMicro())
}

// Drop removes a credential, which unlike after Delete can be stored again. If it
// is its subject's newest and is bad news, its date stays behind.
func (w *CredentialWriter) Drop(digest string) error {
	if err := w.exec(`INSERT INTO pruned_bad_news SELECT holder, issued_at FROM credentials WHERE digest = $1 AND newest AND caution = 1
		ON CONFLICT (holder) DO UPDATE SET issued_at = excluded.issued_at WHERE pruned_bad_news.issued_at < excluded.issued_at`, digest); err != nil {
		return err
	}
	for _, table := range []string{"credential_keys", "credential_claims", "credentials"} {
		if err := w.change(`DELETE FROM `+table+` WHERE digest = $1`, digest); err != nil {
			return err
		}
	}
	return nil
}

func (w *CredentialWriter) dropAll(query string, args ...any) error {
	digests, err := all(w.View, column[string], query, args...)
	for _, digest := range digests {
		if err == nil {
			err = w.Drop(digest)
		}
	}
	return err
}

// dropSuperseded drops a subject's unclaimed older credentials beyond maxSuperseded.
func (w *CredentialWriter) dropSuperseded(holder []byte, now time.Time) error {
	return w.dropAll(`SELECT digest FROM credentials c WHERE holder = $1 AND NOT newest AND body IS NOT NULL AND spared_until <= $2
		AND NOT EXISTS (SELECT 1 FROM credential_claims l WHERE l.digest = c.digest)
		ORDER BY sequence + 0 DESC LIMIT 1000 OFFSET $3`, holder, now.UnixMicro(), maxSuperseded)
}

// DropUnlinked drops subjects that have no owner and no unexpired claim, except the
// latest keep. Positive and negative ones are counted apart, so that a flood of one
// kind cannot evict the other.
func (w *CredentialWriter) DropUnlinked(keep int, now time.Time) error {
	for negative := range 2 {
		if err := w.dropAll(`SELECT digest FROM credentials WHERE body IS NOT NULL AND holder IN (
			SELECT holder FROM credentials c WHERE newest AND body IS NOT NULL AND caution = $1 AND NOT `+owned+`
				AND NOT EXISTS (SELECT 1 FROM credentials other WHERE other.holder = c.holder AND (coalesce(other.spared_until > $2, TRUE)
					OR other.expires_at >= $2 AND EXISTS (SELECT 1 FROM credential_claims l WHERE l.digest = other.digest)))
			ORDER BY sequence DESC LIMIT 1000000 OFFSET $3)`, negative, now.UnixMicro(), keep); err != nil {
			return err
		}
	}
	return nil
}

// StartUpgradeGrace starts upgradeGrace for credentials that predate pruning.
func (w *CredentialWriter) StartUpgradeGrace(now time.Time) error {
	return w.change(`UPDATE credentials SET spared_until = $1 WHERE spared_until IS NULL`, now.Add(upgradeGrace).UnixMicro())
}

// ErrNotErased means that a reader still holds the pages that were to be erased.
var ErrNotErased = errors.New("a long read keeps deleted data in the database's -wal file")

// EraseDeleted clears a SQLite file and its log of what was deleted from the
// credentials. PostgreSQL has no such means.
func (s *Store) EraseDeleted(ctx context.Context) error {
	if _, local := s.engine.(sqlite); !local {
		return nil
	}
	// secure_delete zeroes a row, but not the copies left where it lay before its
	// page was split. Emptying the table zeroes those pages whole.
	if err := s.exec(ctx, `CREATE TEMP TABLE surviving AS SELECT * FROM credentials; DELETE FROM credentials;
		INSERT INTO credentials SELECT * FROM surviving; DROP TABLE surviving`); err != nil {
		return err
	}
	var busy, frames, moved int
	if err := s.writers.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &frames, &moved); err != nil || busy == 0 {
		return err
	}
	return ErrNotErased
}
