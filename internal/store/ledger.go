package store

import (
	"cmp"
	"maps"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/verify/keys"
)

// A Ledger is the state that the rules read and change. It holds its changes
// in memory, where its own reads see them, until a [Writer] flushes them. So
// a dry run is a ledger that is never flushed.
//
// Once a read fails, all return zero values and [Ledger.Err] tells why.
type Ledger struct {
	view   *View
	err    error
	height int
	queues map[*table]*queue
	// firstPending is the first document since the last flush. No stored row is of an agent from there on.
	firstPending Position

	// Write-through caches: whatever they lack is current in the database.
	agents       map[AgentID]Agent
	keyOwners    map[keys.Fingerprint]AgentKey
	listedKeys   map[agentKeyID]AgentKey
	cachedBytes  int
	dueAgents    map[AgentID]bool // changed agents that have something due
	storedDue    *int64
	schedules    map[AgentID][]Schedule
	sequences    map[keys.Fingerprint]int64
	withdrawn    map[Position]bool
	inscriptions map[Position]*Inscription
	transactions map[chainhash.Hash]offers
	byDigest     map[string]*Verdict
	byDocumentID map[string]*Verdict
	waiters      map[string]waiters // by [Need.From]
}

// maxCachedBytes bounds, roughly, the agents and keys that outlast a flush.
const maxCachedBytes = 64 << 20

// ownerEntryBytes is what the cache takes for a key, even one that nobody owns.
const ownerEntryBytes = 200

// Ledger returns a ledger over the view, whose changes are never stored.
func (v *View) Ledger() *Ledger {
	l := newLedger()
	l.view = v
	return l
}

func newLedger() *Ledger {
	l := &Ledger{queues: map[*table]*queue{}}
	l.clearCaches(true)
	return l
}

// clearCaches empties the caches. Unless everything is set, it keeps agents and key
// owners, which nearly every document needs. Call it only after a flush.
func (l *Ledger) clearCaches(everything bool) {
	if everything || l.cachedBytes+len(l.keyOwners)*ownerEntryBytes > maxCachedBytes {
		l.agents, l.keyOwners, l.cachedBytes = map[AgentID]Agent{}, map[keys.Fingerprint]AgentKey{}, 0
	}
	l.firstPending = End
	l.listedKeys = map[agentKeyID]AgentKey{}
	l.dueAgents, l.storedDue = map[AgentID]bool{}, nil
	l.schedules = map[AgentID][]Schedule{}
	l.sequences = map[keys.Fingerprint]int64{}
	l.withdrawn = map[Position]bool{}
	l.inscriptions = make(map[Position]*Inscription, len(l.inscriptions))
	l.transactions = make(map[chainhash.Hash]offers, len(l.transactions))
	l.byDigest = make(map[string]*Verdict, len(l.byDigest))
	l.byDocumentID = make(map[string]*Verdict, len(l.byDocumentID))
	l.waiters = map[string]waiters{}
}

// Err returns the first failure. After one, discard whatever was concluded.
func (l *Ledger) Err() error {
	return l.err
}

// Fail records an error of the caller's, as if a read had failed.
func (l *Ledger) Fail(err error) {
	l.err = cmp.Or(l.err, err)
}

// SetHeight sets the height at which subsequent changes take effect.
func (l *Ledger) SetHeight(height int) {
	l.height = height
}

func cached[K comparable, V any](l *Ledger, cache map[K]V, key K, load func() (V, error)) V {
	value, ok := cache[key]
	if !ok && l.err == nil {
		value, l.err = load()
		cache[key] = value
	}
	return value
}

// Tally returns the totals as last stored.
func (l *Ledger) Tally() Tally {
	tally, err := l.view.TallyAt(End.Height())
	l.Fail(err)
	return tally
}

// AddTally records the totals after the block.
func (l *Ledger) AddTally(tally Tally) {
	l.open(tallies, tally.values()...)
}

// Agent returns an agent that exists.
func (l *Ledger) Agent(id AgentID) Agent {
	return cached(l, l.agents, id, func() (Agent, error) {
		agent, err := first(l.view, (*Agent).fields, `SELECT `+agents.columns+` FROM agents WHERE until IS NULL AND id = $1`, id)
		l.cachedBytes += agent.size()
		return agent, err
	})
}

func (a *Agent) size() int {
	return 300 + len(a.Name) + len(a.PaymentAddress)
}

// PutAgent records a new agent, or the new state of one that was read.
func (l *Ledger) PutAgent(agent Agent) {
	if _, known := l.agents[agent.ID]; known {
		l.close(agents, int64(agent.ID))
	}
	l.open(agents, agent.values()...)
	l.agents[agent.ID] = agent
	l.cachedBytes += agent.size()
	if agent.Due != nil {
		l.dueAgents[agent.ID] = true
	}
}

// DueAgents returns the agents with something due at a median time, oldest first.
func (l *Ledger) DueAgents(medianTime int64) []AgentID {
	var ids []AgentID
	if medianTime >= l.firstStoredDue() {
		var err error
		ids, err = all(l.view, column[AgentID], `SELECT id FROM agents WHERE due <= $1 AND until IS NULL`, medianTime)
		l.Fail(err)
	}
	ids = slices.DeleteFunc(slices.AppendSeq(ids, maps.Keys(l.dueAgents)), func(id AgentID) bool {
		due := l.Agent(id).Due
		return due == nil || *due > medianTime
	})
	slices.Sort(ids)
	return slices.Compact(ids)
}

// firstStoredDue saves most blocks their only query.
func (l *Ledger) firstStoredDue() int64 {
	if l.storedDue == nil {
		due, err := first(l.view, column[int64], `SELECT coalesce(min(due), $1) FROM agents WHERE due IS NOT NULL AND until IS NULL`, Never)
		l.Fail(err)
		l.storedDue = &due
	}
	return *l.storedDue
}

// KeyOwner returns the record of the agent that owns or has reserved a key, or the zero value.
func (l *Ledger) KeyOwner(key keys.Fingerprint) AgentKey {
	return ownerByKey.get(l, l.keyOwners, key)
}

func (h *AgentKey) size() int {
	return len(h.Spelling) + len(h.PublicKey)
}

type agentKeyID struct {
	key   keys.Fingerprint
	agent AgentID
}

// AgentKey returns an agent's record for a key. If there is none, only Agent and Fingerprint are set.
func (l *Ledger) AgentKey(agent AgentID, key keys.Fingerprint) AgentKey {
	if owner := l.KeyOwner(key); owner.Agent == agent {
		return owner
	}
	agentKey := cached(l, l.listedKeys, agentKeyID{key, agent}, func() (AgentKey, error) {
		if Position(agent) >= l.firstPending {
			return AgentKey{}, nil
		}
		return orZero(l.view.AgentKey(key, agent))
	})
	agentKey.Fingerprint, agentKey.Agent = key, agent
	return agentKey
}

// PutAgentKey stores an agent's record for a key.
func (l *Ledger) PutAgentKey(agentKey AgentKey) {
	key, agent := agentKey.Fingerprint, agentKey.Agent
	if l.AgentKey(agent, key).PublicKey != nil {
		l.close(holdings, []byte(key), int64(agent))
	}
	l.open(holdings, agentKey.values()...)
	if agentKey.Owned || agentKey.Reserved {
		l.keyOwners[key] = agentKey
		l.cachedBytes += agentKey.size()
		return
	}
	if l.keyOwners[key].Agent == agent {
		l.keyOwners[key] = AgentKey{}
	}
	l.listedKeys[agentKeyID{key, agent}] = agentKey
}

// Schedules returns an agent's schedules, in no order. Do not change the result.
func (l *Ledger) Schedules(agent AgentID) []Schedule {
	return cached(l, l.schedules, agent, func() ([]Schedule, error) { return l.view.Schedules(agent, int(End)) })
}

// AddSchedule records a document that is to take effect later.
func (l *Ledger) AddSchedule(schedule Schedule) {
	l.schedules[schedule.Agent] = append(l.Schedules(schedule.Agent), schedule)
	l.open(schedules, schedule.values()...)
}

// TakeSchedules ends and returns those of an agent's schedules that match.
func (l *Ledger) TakeSchedules(agent AgentID, match func(Schedule) bool) []Schedule {
	var taken, kept []Schedule
	for _, schedule := range l.Schedules(agent) {
		if match(schedule) {
			l.close(schedules, int64(schedule.Document))
			taken = append(taken, schedule)
		} else {
			kept = append(kept, schedule)
		}
	}
	l.schedules[agent] = kept
	return taken
}
