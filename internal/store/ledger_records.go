package store

import (
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// AddIdentity records that an agent's current identity took effect, and makes
// it the one that searches find.
func (l *Ledger) AddIdentity(agent Agent, identity *atp.Identity) {
	l.open(changes, int64(agent.Document), int64(agent.ID), int64(agent.Depth), textsOf(identity).value())
	l.setListings(agent, identity)
	l.setName(agent.ID, agent.Depth, identity.Name)
}

// AddRevocation records that an agent's revocation took effect.
func (l *Ledger) AddRevocation(agent Agent) {
	l.open(changes, int64(agent.Revocation), int64(agent.ID), nil, nil)
}

// AddAttestation records a valid attestation.
func (l *Ledger) AddAttestation(document Position, author, subject AgentID, attestation *atp.Attestation) {
	l.open(attestations, int64(document), int64(author), int64(subject), attestation.Expires, attestation.NotAfter, contextOf(attestation).value())
	l.addHandleVouch(document, author, subject, attestation.Context)
}

// Withdraw ends an attestation, unless an earlier withdrawal did.
func (l *Ledger) Withdraw(attestation, withdrawal Position) {
	withdrawn := cached(l, l.withdrawn, attestation, func() (bool, error) {
		return first(l.view, column[bool], `SELECT count(*) > 0 FROM withdrawals WHERE attestation = $1`, attestation)
	})
	if !withdrawn {
		l.withdrawn[attestation] = true
		l.close(attestations, int64(attestation))
		l.open(withdrawals, int64(attestation), int64(withdrawal))
	}
}

// AddSignedDocument records that an agent signed a valid document other than an
// attestation. Only a receipt has an outcome.
func (l *Ledger) AddSignedDocument(agent AgentID, kind atp.Kind, document Position, outcome string) {
	l.open(signedDocuments, int64(agent), string(kind), int64(document), outcome)
}

// Sequence returns the highest number among the heartbeats for a key, or -1.
func (l *Ledger) Sequence(key keys.Fingerprint) int64 {
	return cached(l, l.sequences, key, func() (int64, error) { return l.view.Sequence(key) })
}

// AddHeartbeat records a number above [Ledger.Sequence].
func (l *Ledger) AddHeartbeat(key keys.Fingerprint, sequence int64) {
	l.sequences[key] = sequence
	l.open(heartbeats, []byte(key), sequence)
}
