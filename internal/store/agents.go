package store

import (
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var selectAgents = `SELECT ` + agents.columns + `, ` + isWithheld(`agents.document`) + ` FROM agents WHERE until IS NULL `

// claimed selects the one row, at most, that owns or reserves a key. It matches a partial index.
const claimed = `(owned OR reserved) AND until IS NULL`

// Agent returns an agent.
func (v *View) Agent(id AgentID) (Agent, error) {
	return first(v, shownAgent, selectAgents+`AND id = $1`, id)
}

// Owner returns the agent that owns a key, now or from earlier.
func (v *View) Owner(key keys.Fingerprint) (Agent, error) {
	return first(v, shownAgent, selectAgents+`AND id = (SELECT agent FROM holdings WHERE fingerprint = $1 AND owned AND `+claimed+`)`, []byte(key))
}

// Agents returns agents older than before, newest first. An empty status means any.
func (v *View) Agents(status AgentStatus, before AgentID, limit int) ([]Agent, error) {
	if status == "" {
		return all(v, shownAgent, selectAgents+`AND id < $1 ORDER BY id DESC LIMIT $2`, before, limit)
	}
	return all(v, shownAgent, selectAgents+`AND status = $1 AND id < $2 ORDER BY id DESC LIMIT $3`, status, before, limit)
}

// AgentsByID returns those of the agents that exist.
func (v *View) AgentsByID(ids []AgentID) (map[AgentID]Agent, error) {
	found := make(map[AgentID]Agent, len(ids))
	err := eachIn(v, shownAgent, func(agent Agent) { found[agent.ID] = agent }, selectAgents+`AND id IN`, ids)
	return found, err
}

// KeyOwner returns the record of the agent that owns a key or has reserved it.
func (v *View) KeyOwner(key keys.Fingerprint) (AgentKey, error) {
	return first(v, (*AgentKey).fields, `SELECT `+holdings.columns+` FROM holdings WHERE fingerprint = $1 AND `+claimed, []byte(key))
}

// AgentKey returns an agent's record of a key.
func (v *View) AgentKey(key keys.Fingerprint, agent AgentID) (AgentKey, error) {
	return first(v, (*AgentKey).fields, `SELECT `+holdings.columns+` FROM holdings WHERE fingerprint = $1 AND agent = $2 AND until IS NULL`, []byte(key), agent)
}

// Schedules returns an agent's schedules, the soonest first.
func (v *View) Schedules(agent AgentID, limit int) ([]Schedule, error) {
	return all(v, (*Schedule).fields, `SELECT `+schedules.columns+` FROM schedules
		WHERE agent = $1 AND until IS NULL ORDER BY not_before, document LIMIT $2`, agent, limit)
}

// Sequence returns the highest number among the heartbeats for a key, or -1.
func (v *View) Sequence(key keys.Fingerprint) (int64, error) {
	return first(v, column[int64], `SELECT coalesce(max(sequence), -1) FROM heartbeats WHERE fingerprint = $1`, []byte(key))
}

// Counts sums up an agent's documents.
type Counts struct {
	Received, Issued int // active attestations
	Vouchers         int // the other agents behind those received
	Withdrawn        int // of those that it once received
	Receipts         int
	Disputes         int
	HasHeartbeat     bool
	// Until is the last second on the reader's clock before one of those attestations expires, or [Never].
	Until int64
}

// Counts returns an agent's counts at a moment.
func (v *View) Counts(agent AgentID, at validity.Moment) (Counts, error) {
	const active = validity.ActiveSQL
	const countAndExpiry = `count(*) FILTER (WHERE ` + active + `), coalesce(min(expires) FILTER (WHERE expires >= $1), $4)`
	var issuedUntil int64
	counts, err := first(v, func(c *Counts) []any {
		return []any{&c.Received, &c.Until, &c.Vouchers, &c.Withdrawn, &c.Issued, &issuedUntil, &c.Receipts, &c.Disputes, &c.HasHeartbeat}
	}, `SELECT *, EXISTS (SELECT 1 FROM deeds WHERE agent = $3 AND kind = $6) FROM
		(SELECT `+countAndExpiry+`, count(DISTINCT author) FILTER (WHERE author <> $3 AND `+active+`), count(until)
			FROM attestations WHERE subject = $3) received,
		(SELECT `+countAndExpiry+` FROM attestations WHERE author = $3) issued,
		(SELECT count(*), count(*) FILTER (WHERE outcome = 'disputed') FROM deeds WHERE agent = $3 AND kind = $5) receipts`,
		at.Now, at.MedianTime, agent, Never, atp.KindReceipt, atp.KindHeartbeat)
	counts.Until = min(counts.Until, issuedUntil)
	return counts, err
}
