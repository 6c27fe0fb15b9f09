package rules

import (
	"cmp"
	"slices"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atp"
)

// An agent's row is read for every mention of it, so it stays small.
const (
	maxNameLength    = 200
	maxAddressLength = 100 // longer than any address
)

func (j *Judge) isFuture(notBefore *int64) bool {
	return notBefore != nil && *notBefore > j.medianTime
}

func (j *Judge) applyIdentity(id store.AgentID, position store.Position, document *atp.Document) {
	identity := document.Statement.(*atp.Identity)
	if identity.Supersedes == nil {
		agent := store.Agent{ID: id, Fingerprint: document.Dialect.Spell(identity.Keys[0].Fingerprint()), Status: store.Active}
		j.setIdentity(&agent, position, document)
		j.save(agent)
		j.tally.Agents++
		return
	}
	agent := j.ledger.Agent(id)
	if j.isFuture(identity.NotBefore) {
		j.reserveKeys(id, document)
		j.schedule(&agent, position, identity, *identity.NotBefore)
	} else {
		j.supersede(&agent, position, document)
	}
	j.save(agent)
}

func (j *Judge) applyRevocation(agent store.Agent, position store.Position, revocation *atp.Revocation) {
	if j.isFuture(revocation.NotBefore) {
		j.schedule(&agent, position, revocation, *revocation.NotBefore)
	} else {
		j.revoke(&agent, position, revocation)
	}
	j.save(agent)
}

func (j *Judge) schedule(agent *store.Agent, position store.Position, statement atp.Statement, notBefore int64) {
	j.ledger.AddSchedule(store.Schedule{Document: position, Agent: agent.ID, Kind: statement.Kind(), NotBefore: notBefore})
	setDueBy(agent, notBefore)
}

func setDueBy(agent *store.Agent, medianTime int64) {
	if agent.Due == nil || medianTime < *agent.Due {
		agent.Due = &medianTime
	}
}

// advance brings an agent up to the block's median time: schedules first, then expiry.
func (j *Judge) advance(agent store.Agent) {
	isDue := func(s store.Schedule) bool { return s.NotBefore <= j.medianTime }
	due := slices.DeleteFunc(slices.Clone(j.ledger.Schedules(agent.ID)), func(s store.Schedule) bool { return !isDue(s) })
	slices.SortFunc(due, func(a, b store.Schedule) int {
		return cmp.Or(cmp.Compare(a.NotBefore, b.NotBefore), cmp.Compare(a.Document, b.Document))
	})
	for _, schedule := range due {
		document := j.loadDocument(schedule.Document)
		if document == nil {
			return
		}
		if revocation, ok := document.Statement.(*atp.Revocation); ok {
			key, at := j.ledger.AgentKey(agent.ID, document.Signatures[0].Key), schedule.NotBefore
			if agent.Status == store.Active && key.Document == agent.Document {
				at = min(at, agent.NotAfter) // The agent's own expiry comes after its schedules.
			}
			if j.checkRevocation(agent, key, revocation, at) == nil {
				j.revoke(&agent, schedule.Document, revocation)
			}
		} else if agent.Status == store.Active {
			j.supersede(&agent, schedule.Document, document)
			break // That ended all the other schedules.
		}
	}
	j.endSchedules(&agent, isDue)
	j.save(agent)
}

// loadDocument reads a valid document again. It is nil only if the ledger has failed.
func (j *Judge) loadDocument(position store.Position) *atp.Document {
	inscribed := j.ledger.Inscription(position)
	if j.ledger.Err() != nil {
		return nil
	}
	document, err := inscribed.Decode()
	j.ledger.Fail(err)
	return document
}

// save judges an agent's expiry, and records its state.
func (j *Judge) save(agent store.Agent) {
	switch {
	case agent.Status != store.Active || agent.NotAfter == store.Never:
	case j.medianTime > agent.NotAfter:
		agent.Status = store.Expired
		j.endSchedules(&agent, isSupersession)
	default:
		setDueBy(&agent, agent.NotAfter+1)
	}
	j.ledger.PutAgent(agent)
}

func (j *Judge) supersede(agent *store.Agent, position store.Position, document *atp.Document) {
	j.endSchedules(agent, func(store.Schedule) bool { return true })
	agent.Depth++
	j.setIdentity(agent, position, document)
}

func (j *Judge) revoke(agent *store.Agent, position store.Position, revocation *atp.Revocation) {
	agent.Status, agent.Revocation, agent.Compromised = store.Revoked, position, revocation.Reason == atp.KeyCompromised
	j.endSchedules(agent, func(s store.Schedule) bool { return agent.Compromised || isSupersession(s) })
	j.ledger.AddRevocation(*agent)
}

func isSupersession(s store.Schedule) bool {
	return s.Kind == atp.KindSupersession
}

// endSchedules drops the schedules that match and frees their keys. The
// supersessions always end together, so none loses a key that it shares.
func (j *Judge) endSchedules(agent *store.Agent, match func(store.Schedule) bool) {
	for _, ended := range j.ledger.TakeSchedules(agent.ID, match) {
		if isSupersession(ended) {
			j.releaseKeys(agent.ID, ended.Document)
		}
	}
	agent.Due = nil
	for _, left := range j.ledger.Schedules(agent.ID) {
		setDueBy(agent, left.NotBefore)
	}
}

// setIdentity makes an identity the agent's current one.
func (j *Judge) setIdentity(agent *store.Agent, position store.Position, document *atp.Document) {
	identity := document.Statement.(*atp.Identity)
	agent.Document, agent.Name = position, printable.Short(identity.Name, maxNameLength)
	agent.PaymentAddress, agent.NotAfter = "", store.Never
	if address := identity.PayTo(); len(address) <= maxAddressLength {
		agent.PaymentAddress = address
	}
	if identity.NotAfter != nil {
		agent.NotAfter = *identity.NotAfter
	}
	j.activateKeys(*agent, document)
	j.ledger.AddIdentity(*agent, identity)
}
