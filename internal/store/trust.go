package store

import (
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/verify/atp"
)

// The methods named Each… visit what took effect above a height, in the order
// in which it did. So a reader that keeps the rows can follow incrementally.

// An AgentEvent is an agent's appearance, or a later change to it.
type AgentEvent struct {
	Since       int
	Agent       AgentID
	Compromised bool
}

// EachAgentEvent visits the new and the changed agents.
func (v *View) EachAgentEvent(above int, visit func(AgentEvent) error) error {
	return each(v, func(e *AgentEvent) []any { return []any{&e.Since, &e.Agent, &e.Compromised} }, visit,
		`SELECT since, id, compromised FROM agents WHERE since > $1 ORDER BY since, id`, above)
}

// An AttestationEvent is a valid attestation. An expiry that it lacks is [Never].
type AttestationEvent struct {
	Since           int
	Document        Position
	Author, Subject AgentID
	Expiry          validity.Moment
	Context         string // its start, if it is long
}

// EachAttestation visits the new attestations, also those withdrawn since.
func (v *View) EachAttestation(above int, visit func(AttestationEvent) error) error {
	return each(v, func(e *AttestationEvent) []any {
		return []any{&e.Since, &e.Document, &e.Author, &e.Subject, &e.Expiry.Now, &e.Expiry.MedianTime, (*text)(&e.Context)}
	}, visit, `SELECT since, document, author, subject, coalesce(expires, $2), coalesce(not_after, $2), context
		FROM attestations WHERE since > $1 ORDER BY since, document`, above, Never)
}

// A WithdrawalEvent is the end of an attestation.
type WithdrawalEvent struct {
	Since            int
	Attestation      Position
	AttestationSince int
}

// EachWithdrawal visits the new withdrawals.
func (v *View) EachWithdrawal(above int, visit func(WithdrawalEvent) error) error {
	return each(v, func(e *WithdrawalEvent) []any { return []any{&e.Since, &e.Attestation, &e.AttestationSince} }, visit,
		`SELECT until, document, since FROM attestations WHERE until > $1 ORDER BY until, document`, above)
}

// A PartyEvent is one agent's signature on a completed receipt.
type PartyEvent struct {
	Since    int
	Document Position
	Agent    AgentID
}

// EachCompletedParty visits the parties of the new completed receipts, those of one receipt together.
func (v *View) EachCompletedParty(above int, visit func(PartyEvent) error) error {
	return each(v, func(e *PartyEvent) []any { return []any{&e.Since, &e.Document, &e.Agent} }, visit,
		`SELECT since, document, agent FROM deeds WHERE since > $1 AND kind = $2 AND outcome = 'completed'
		ORDER BY since, document, agent`, above, atp.KindReceipt)
}

// The roles that are shown beside a trust score.
var (
	Disputant     = Role{Signer(atp.KindReceipt).source + ` AND outcome = 'disputed'`}
	FormerSubject = Role{Subject.source + ` AND until IS NOT NULL`}
)

// Warnings counts the documents in which an agent is a [Disputant], and a [FormerSubject].
type Warnings struct {
	Disputes, Withdrawn int
}

// Warnings returns an agent's.
func (v *View) Warnings(agent AgentID) (Warnings, error) {
	return first(v, func(w *Warnings) []any { return []any{&w.Disputes, &w.Withdrawn} },
		`SELECT (SELECT count(*) FROM `+Disputant.source+`), (SELECT count(*) FROM `+FormerSubject.source+`)`, agent)
}

// InscriptionIDs returns the IDs of those of the documents that exist.
func (v *View) InscriptionIDs(positions []Position) (map[Position]inscription.ID, error) {
	found := make(map[Position]inscription.ID, len(positions))
	fields := func(i *Inscription) []any { return []any{&i.Position, fixed(i.ID.TxID[:]), &i.ID.Index} }
	err := eachIn(v, fields, func(i Inscription) { found[i.Position] = i.ID },
		`SELECT position, txid, envelope FROM documents WHERE position IN`, positions)
	return found, err
}
