package store

import (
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

const selectSequence = `SELECT coalesce(max(sequence), -1) FROM heartbeats WHERE fingerprint = `

// Sequence returns the highest number among the heartbeats for a key, or -1.
func (v *View) Sequence(key keys.Fingerprint) (int64, error) {
	return first(v, column[int64], selectSequence+`$1`, []byte(key))
}
