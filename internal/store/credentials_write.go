package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// ErrDeleted means that the credential, or a later one of its subject, was deleted.
var ErrDeleted = errors.New("this credential was deleted, or a later one of its subject was, so it cannot be posted again")

// ErrOutdated means that a positive credential is no later than bad news that was pruned.
var ErrOutdated = errors.New("the issuer has since given bad news of this subject; ask it for a fresh credential")

var errUnchanged = errors.New("nothing changed")

// A CredentialWriter changes the credential tables. Only one exists at a time across
// all processes, and it may add at most one credential.
type CredentialWriter struct {
	*View
	revision int64
	changed  bool
	// changedMetadata marks a change that cannot affect proven links, such as a claim. It
	// is committed without a new revision.
	changedMetadata bool
}

// UpdateCredentials runs a write, all or nothing. One that changes nothing but
// claims leaves the revision as it was, so repeating requests costs readers nothing.
func (s *Store) UpdateCredentials(ctx context.Context, write func(*CredentialWriter) error) error {
	err := s.update(ctx, func(v *View) error {
		revision, err := first(v, column[int64], `INSERT INTO credential_revision VALUES (1, 1)
			ON CONFLICT (id) DO UPDATE SET revision = credential_revision.revision + 1 RETURNING revision`)
		if err != nil {
			return err
		}
		w := &CredentialWriter{View: v, revision: revision}
		if err := write(w); err != nil || w.changed {
			return err
		}
		if w.changedMetadata {
			return v.exec(`UPDATE credential_revision SET revision = $1`, revision-1)
		}
		return errUnchanged
	})
	if errors.Is(err, errUnchanged) {
		return nil
	}
	return err
}

func (w *CredentialWriter) change(statement string, args ...any) error {
	result, err := w.execRewritten(w.engine.rewrite(statement), args...)
	if err != nil {
		return err
	}
	rows, err := result.RowsAffected()
	w.changed = w.changed || rows > 0
	return err
}

// A NewCredential is one that has just been found valid.
type NewCredential struct {
	credential.Verdict
	// Account, if set, is a private name by which the issuer knows the subject.
	// Credentials that share it are about one holder, whatever their subjects.
	Account              string
	Body, InclusionProof []byte
	// Fetch marks a credential about which its issuer can be asked.
	Fetch bool
}

// Add stores a credential that is not stored yet, or returns ErrDeleted or ErrOutdated.
func (w *CredentialWriter) Add(c NewCredential, now time.Time) error {
	holder, err := w.holderOf(c)
	if err != nil {
		return err
	}
	// Clamp the date, or a postdated credential would mask all later ones.
	issued := min(c.IssuedAt.UnixMicro(), now.Add(credential.Skew).UnixMicro())
	deleted, err := first(w.View, column[bool], `SELECT EXISTS (SELECT 1 FROM credentials WHERE digest = $1)
		OR EXISTS (SELECT 1 FROM credentials WHERE holder = $2 AND issued_at >= $3 AND body IS NULL)`, c.Digest, holder, issued)
	if err != nil || deleted {
		return cmp.Or(err, ErrDeleted)
	}
	outdated, err := first(w.View, column[bool], `SELECT EXISTS (SELECT 1 FROM pruned_bad_news WHERE holder = $1 AND issued_at >= $2)`, holder, issued)
	if err != nil || outdated && c.Positive {
		return cmp.Or(err, ErrOutdated)
	}

	negative, fetchDue := 1, any(nil)
	if c.Positive {
		negative = 0
	}
	if c.Fetch {
		fetchDue = now.UnixMicro()
	}
	// Carry over the keys from the subject's DID document, so that its link stays proven.
	fetched, err := all(w.View, column[keys.Fingerprint], `SELECT k.fingerprint FROM credentials c CROSS JOIN credential_keys k
		WHERE c.holder = $1 AND c.newest AND k.digest = c.digest AND k.fetched`, holder)
	if err != nil {
		return err
	}
	if err := w.change(`UPDATE credentials SET newest = FALSE
		WHERE holder = $1 AND newest AND (issued_at, caution, expires_at) < ($2, $3, $4)`, holder, issued, negative, c.ExpiresAt.UnixMicro()); err != nil {
		return err
	}
	if err := w.change(`INSERT INTO credentials (digest, sequence, edition, kind, subject_hash, issuer_hash, holder,
			issued_at, caution, expires_at, received_at, body, inclusion_proof, fetch_due, spared_until, newest)
		VALUES ($1, $2, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, 0, NOT EXISTS (SELECT 1 FROM credentials WHERE holder = $6 AND newest))`,
		c.Digest, w.revision, c.Kind, hashText(c.Subject), hashText(c.Issuer), holder,
		issued, negative, c.ExpiresAt.UnixMicro(), now.UnixMicro(), c.Body, text(c.InclusionProof).value(), fetchDue); err != nil {
		return err
	}
	if err := w.addKeys(c.Digest, true, fetched...); err != nil {
		return err
	}
	if err := w.addKeys(c.Digest, false, c.SubjectKeys...); err != nil {
		return err
	}
	return w.dropSuperseded(holder, now)
}

// holderOf returns the ID that groups a subject's credentials. Once set, it never changes.
func (w *CredentialWriter) holderOf(c NewCredential) ([]byte, error) {
	holder, err := first(w.View, column[[]byte], `SELECT holder FROM credentials WHERE subject_hash = $1 AND issuer_hash = $2 LIMIT 1`,
		hashText(c.Subject), hashText(c.Issuer))
	if !errors.Is(err, ErrNotFound) {
		return holder, err
	}
	name := "subject " + c.Subject
	if c.Account != "" {
		name = "account " + c.Account
	}
	return hashText(string(hashText(c.Issuer)) + name), nil
}

// Replace stores another copy of a credential, and brings its next fetch forward.
func (w *CredentialWriter) Replace(digest string, body, inclusionProof []byte, now time.Time) error {
	return w.change(`UPDATE credentials SET body = $2, inclusion_proof = $3, edition = $4,
			fetch_due = CASE WHEN fetch_due > $5 THEN $5 ELSE fetch_due END
		WHERE digest = $1 AND body IS NOT NULL`, digest, body, text(inclusionProof).value(), w.revision, now.UnixMicro())
}

// SetInclusionProof gives a credential a new edition.
func (w *CredentialWriter) SetInclusionProof(digest string, proof []byte) error {
	return w.change(`UPDATE credentials SET inclusion_proof = $2, edition = $3 WHERE digest = $1 AND body IS NOT NULL`,
		digest, proof, w.revision)
}

// Confirm records that a credential is its authority's current trust proof, and
// sets its next fetch. The subject's earlier credentials leave the queue.
func (w *CredentialWriter) Confirm(digest, etag, lastModified string, due time.Time) error {
	w.changedMetadata = true
	if err := w.exec(`UPDATE credentials SET fetch_due = NULL, fetch_fault = NULL
		WHERE holder = (SELECT holder FROM credentials WHERE digest = $1) AND fetch_due <= $2`, digest, due.UnixMicro()); err != nil {
		return err
	}
	return w.exec(`UPDATE credentials SET confirmed = TRUE, etag = $2, last_modified = $3, fetch_due = $4 WHERE digest = $1`,
		digest, text(etag).value(), text(lastModified).value(), due.UnixMicro())
}

// SetFetchedKeys replaces the keys from the DID document of a credential's
// subject, for all that subject's credentials.
func (w *CredentialWriter) SetFetchedKeys(digest string, fetched []keys.Fingerprint) error {
	digests, err := all(w.View, column[string], `SELECT other.digest FROM credentials c CROSS JOIN credentials other
		WHERE c.digest = $1 AND other.holder = c.holder AND other.body IS NOT NULL`, digest)
	for _, digest := range digests {
		if err == nil {
			err = w.setFetchedKeysOf(digest, fetched)
		}
	}
	return err
}

func (w *CredentialWriter) setFetchedKeysOf(digest string, fetched []keys.Fingerprint) error {
	held, err := all(w.View, column[[]byte], `SELECT fingerprint FROM credential_keys WHERE digest = $1 AND fetched`, digest)
	for _, key := range held {
		if err == nil && !slices.Contains(fetched, keys.Fingerprint(key)) {
			err = w.change(`DELETE FROM credential_keys WHERE digest = $1 AND fetched AND fingerprint = $2`, digest, key)
		}
	}
	if err != nil {
		return err
	}
	return w.addKeys(digest, true, fetched...)
}

func (w *CredentialWriter) addKeys(digest string, fetched bool, named ...keys.Fingerprint) error {
	for _, key := range named {
		if err := w.change(`INSERT INTO credential_keys VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, digest, fetched, []byte(key)); err != nil {
			return err
		}
	}
	return nil
}

// Delete deletes a credential, and those of its subject that are not later.
// None of them, nor any other that is not later, can be stored again. Their
// bytes stay on the disk until [Store.EraseDeleted].
func (w *CredentialWriter) Delete(digest string) error {
	const condition = `digest IN (SELECT older.digest FROM credentials c CROSS JOIN credentials older
		WHERE c.digest = $1 AND older.holder = c.holder AND older.issued_at <= c.issued_at)`
	for _, statement := range []string{
		`DELETE FROM credential_keys WHERE `,
		`DELETE FROM credential_claims WHERE `,
		`UPDATE credentials SET body = NULL, inclusion_proof = NULL, fetch_due = NULL, fetch_fault = NULL WHERE `,
	} {
		if err := w.change(statement+condition, digest); err != nil {
			return err
		}
	}
	// Only the latest row is needed as a tombstone.
	return w.change(`DELETE FROM credentials WHERE digest IN (SELECT older.digest FROM credentials c CROSS JOIN credentials older
		WHERE c.digest = $1 AND older.holder = c.holder AND older.issued_at < c.issued_at)`, digest)
}

// ScheduleFetch sets a credential's next refresh; the zero time means never. It does
// nothing if the credential's edition has changed.
func (s *Store) ScheduleFetch(ctx context.Context, c Credential, due time.Time, fault string) error {
	var at any
	if !due.IsZero() {
		at = due.UnixMicro()
	}
	return s.exec(ctx, `UPDATE credentials SET fetch_due = $3, fetch_fault = $4 WHERE digest = $1 AND edition = $2 AND body IS NOT NULL`,
		c.Digest, c.Edition, at, text(fault).value())
}
