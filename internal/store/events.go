package store

import (
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/verify/atp"
)

// What a block changed is read from the rows that opened at its height. One that
// closed at the same height never held between two blocks, and is left out.
const outlastsItsBlock = `(until IS NULL OR until > since)`

// A VerdictChange is a document's first verdict, or the one that ended its wait.
type VerdictChange struct {
	Since    int
	Document Position
	ID       inscription.ID
	Kind     atp.Kind
	Status   Status
	Code     atp.Code
	Agents   []AgentID // as in [Verdict]
}

// VerdictChanges returns those of the blocks from one height to another, by height
// and then by document. In the first block it begins after a given document.
func (v *View) VerdictChanges(from, to int, after Position, limit int) ([]VerdictChange, error) {
	return all(v, func(c *VerdictChange) []any {
		return []any{&c.Since, &c.Document, fixed(c.ID.TxID[:]), &c.ID.Index, &c.Kind, &c.Status, &c.Code, (*agentList)(&c.Agents)}
	}, `SELECT since, document, txid, envelope, kind, status, code, agents FROM (
			SELECT since, document, kind, status, code, agents FROM verdicts
			WHERE since >= $1 AND since <= $2 AND (since > $1 OR document > $3) AND `+outlastsItsBlock+`
				AND (status <> 'waiting' OR document >= since * $4)
			ORDER BY since, document LIMIT $5
		) changed CROSS JOIN documents WHERE position = document ORDER BY since, document`, from, to, after, At(1, 0), limit)
}

// An AgentChange is an agent as it stands after a block in which it began, took a new identity or ended.
type AgentChange struct {
	Since       int
	Agent       AgentID
	Fingerprint string // the genesis fingerprint
	Document    Position
	Status      AgentStatus
	Compromised bool
}

// AgentChanges is [View.VerdictChanges] for agents. A row that repeats the one
// before it, as when something is only scheduled, is no change.
func (v *View) AgentChanges(from, to int, after AgentID, limit int) ([]AgentChange, error) {
	const columns = `id, fingerprint, document, status, compromised`
	return all(v, func(c *AgentChange) []any {
		return []any{&c.Since, &c.Agent, &c.Fingerprint, &c.Document, &c.Status, &c.Compromised}
	}, `SELECT since, `+columns+` FROM agents WHERE since >= $1 AND since <= $2 AND (since > $1 OR id > $3) AND `+outlastsItsBlock+`
		EXCEPT SELECT until, `+columns+` FROM agents WHERE until >= $1 AND until <= $2 AND until > since
		ORDER BY 1, 2 LIMIT $4`, from, to, after, limit)
}
