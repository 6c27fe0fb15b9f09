package store

import (
	"time"

	"github.com/atpx-project/atpx/verify/keys"
)

// AddClaim records an agent's claim that a credential is its own.
func (w *CredentialWriter) AddClaim(digest string, agent keys.Fingerprint) error {
	w.changedMetadata = true
	return w.exec(`INSERT INTO credential_claims VALUES ($1, $2) ON CONFLICT DO NOTHING`, digest, []byte(agent))
}

// RemoveClaim undoes AddClaim.
func (w *CredentialWriter) RemoveClaim(digest string, agent keys.Fingerprint) error {
	w.changedMetadata = true
	return w.exec(`DELETE FROM credential_claims WHERE digest = $1 AND agent = $2`, digest, []byte(agent))
}

// AddSession records that an agent knows the secret behind a credential's
// subject. The first to show it becomes the subject's owner.
func (w *CredentialWriter) AddSession(digest string, agent keys.Fingerprint) error {
	holder, err := w.holder(digest)
	if err != nil {
		return err
	}
	if err := w.change(`INSERT INTO credential_sessions VALUES ($1, $2) ON CONFLICT DO NOTHING`, holder, []byte(agent)); err != nil {
		return err
	}
	return w.setOwnerIfNone(holder, agent)
}

// SetOwner gives a credential's subject to an agent, whoever had it.
func (w *CredentialWriter) SetOwner(digest string, agent keys.Fingerprint) error {
	holder, err := w.holder(digest)
	if err != nil {
		return err
	}
	if err := w.change(`INSERT INTO credential_owners VALUES ($1, $2) ON CONFLICT (holder) DO UPDATE SET agent = $2`, holder, []byte(agent)); err != nil {
		return err
	}
	return w.scheduleFetchNow(holder)
}

// scheduleFetchNow queues a refresh for a subject that has just got an owner.
func (w *CredentialWriter) scheduleFetchNow(holder []byte) error {
	return w.exec(`UPDATE credentials SET fetch_due = 0 WHERE holder = $1 AND newest AND body IS NOT NULL AND kind IN ('atx', 'trust-proof')`, holder)
}

func (w *CredentialWriter) holder(digest string) ([]byte, error) {
	return first(w.View, column[[]byte], `SELECT holder FROM credentials WHERE digest = $1 AND body IS NOT NULL`, digest)
}

func (w *CredentialWriter) setOwnerIfNone(holder []byte, agent keys.Fingerprint) error {
	return w.change(`INSERT INTO credential_owners VALUES ($1, $2) ON CONFLICT DO NOTHING`, holder, []byte(agent))
}

// A candidate is an active agent that uses a key of a subject without an owner.
type candidate struct {
	holder []byte
	agent  Agent
}

func (c *candidate) fields() []any { return []any{&c.holder, &c.agent.Fingerprint} }

const selectCandidates = `SELECT c.holder, a.fingerprint
	FROM credentials c CROSS JOIN credential_keys named CROSS JOIN holdings held CROSS JOIN agents a
	WHERE NOT ` + owned + ` AND named.digest = c.digest
		AND held.fingerprint = named.fingerprint AND held.until IS NULL
		AND a.id = held.agent AND a.until IS NULL AND a.status = 'active' AND ` + usesNamedKey

// HasOwnersToAssign reports whether AssignOwners would do anything.
func (v *View) HasOwnersToAssign(now time.Time) (bool, error) {
	return first(v, column[bool], `SELECT EXISTS (`+selectCandidates+` AND c.expires_at >= $1)`, now.UnixMicro())
}

// AssignOwners gives each subject without an owner to the agent that uses a
// key from its earliest credential that has not expired.
func (w *CredentialWriter) AssignOwners(now time.Time) error {
	return w.assignOwners(`c.expires_at >= $1`, now.UnixMicro())
}

// AssignOwner is AssignOwners for the subject of one credential.
func (w *CredentialWriter) AssignOwner(digest string) error {
	return w.assignOwners(`c.digest = $1`, digest)
}

func (w *CredentialWriter) assignOwners(condition string, arg any) error {
	candidates, err := all(w.View, (*candidate).fields, selectCandidates+` AND `+condition+` ORDER BY c.sequence, a.id`, arg)
	for _, c := range candidates {
		if err == nil {
			err = w.setOwnerIfNone(c.holder, c.agent.Genesis())
		}
		if err == nil {
			err = w.scheduleFetchNow(c.holder)
		}
	}
	return err
}
