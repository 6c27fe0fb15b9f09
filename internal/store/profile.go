package store

import (
	"fmt"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Profile is what is shown with an agent.
type Profile struct {
	// Identity is the current one, and Keys are those that it lists.
	Identity Document
	Keys     map[keys.Fingerprint]CurrentKey
	Counts   Counts
	// Namesakes have a name that reads the same, and include the agent. The names of look-alikes
	// only look the same. Both lists have the oldest first, and are empty if the name is withheld.
	Namesakes, LookAlikes []AgentID
	LookAlikeCount        int
}

// A CurrentKey is a key with the highest number among its heartbeats, or -1.
type CurrentKey struct {
	AgentKey
	Sequence int64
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

// Profile returns an agent's at a moment, with up to limit look-alikes, and as many namesakes besides itself.
func (v *View) Profile(agent Agent, at validity.Moment, limit int) (Profile, error) {
	p := Profile{Keys: map[keys.Fingerprint]CurrentKey{}}
	var identity []Document
	statements := []statement{
		forEach((*Document).fields, appendTo(&identity), selectDocument(atPosition), agent.Document),
		p.readKeys(agent), p.Counts.read(agent.ID, at),
	}
	alike, args := lookAlikes(agent.Name)
	if !agent.Withheld {
		statements = append(statements, namesakes(&p.Namesakes, agent.Name, limit+1), into(column(&p.LookAlikeCount), `SELECT count(*) `+alike, args...))
	}
	if err := v.query(statements...); err != nil {
		return p, err
	}
	if len(identity) == 0 {
		return p, ErrNotFound
	}
	err := v.withhold(identity)
	if p.Identity = identity[0]; err == nil && p.LookAlikeCount > 0 {
		p.LookAlikes, err = all(v, column[AgentID], fmt.Sprintf(`SELECT agent %s ORDER BY agent LIMIT %d`, alike, limit), args...)
	}
	return p, err
}

func (p *Profile) readKeys(agent Agent) statement {
	return forEach(func(k *CurrentKey) []any { return append(k.fields(), &k.Sequence) }, func(k CurrentKey) error {
		p.Keys[k.Fingerprint] = k
		return nil
	}, `SELECT `+holdings.columns+`, (`+selectSequence+`holdings.fingerprint) FROM holdings WHERE agent = $1 AND document = $2 AND until IS NULL`,
		agent.ID, agent.Document)
}

func (c *Counts) read(agent AgentID, at validity.Moment) statement {
	const active = validity.ActiveSQL
	const countAndExpiry = `count(*) FILTER (WHERE ` + active + `), coalesce(min(expires) FILTER (WHERE expires >= $1), $4)`
	fields := func(issuedUntil *int64) []any {
		return []any{&c.Received, &c.Until, &c.Vouchers, &c.Withdrawn, &c.Issued, issuedUntil, &c.Receipts, &c.Disputes, &c.HasHeartbeat}
	}
	return forEach(fields, func(issuedUntil int64) error {
		c.Until = min(c.Until, issuedUntil)
		return nil
	}, `SELECT *, EXISTS (SELECT 1 FROM deeds WHERE agent = $3 AND kind = $6) FROM
		(SELECT `+countAndExpiry+`, count(DISTINCT author) FILTER (WHERE author <> $3 AND `+active+`), count(until)
			FROM attestations WHERE subject = $3) received,
		(SELECT `+countAndExpiry+` FROM attestations WHERE author = $3) issued,
		(SELECT count(*), count(*) FILTER (WHERE outcome = 'disputed') FROM deeds WHERE agent = $3 AND kind = $5) receipts`,
		at.Now, at.MedianTime, agent, Never, atp.KindReceipt, atp.KindHeartbeat)
}
