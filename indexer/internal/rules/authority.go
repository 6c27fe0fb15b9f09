package rules

import (
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// checkAuthority checks that the signing keys are entitled to make the statement at this height.
func (j *Judge) checkAuthority(e *evaluation) *atp.Error {
	if revocation, ok := e.document.Statement.(*atp.Revocation); ok {
		key := e.signatories[0].key
		return j.checkRevocation(j.ledger.Agent(key.Agent), key, revocation, j.medianTime)
	}
	for _, s := range e.signatories {
		if fault := checkActive(j.ledger.Agent(s.key.Agent)); fault != nil {
			return fault
		}
	}
	if identity, ok := e.document.Statement.(*atp.Identity); ok {
		for _, key := range identity.Keys {
			if fault := j.checkKeyAvailable(key.Fingerprint(), e.agents()[0]); fault != nil {
				return fault
			}
		}
	}
	for _, s := range e.signatories {
		if fault := j.checkKeyCurrent(s.key); fault != nil {
			return fault
		}
	}
	return j.checkStatement(e)
}

// checkStatement applies the rules that are specific to one kind of document.
func (j *Judge) checkStatement(e *evaluation) *atp.Error {
	switch statement := e.document.Statement.(type) {
	case *atp.Identity:
		for _, s := range e.signatories {
			if s.named.Original != j.ledger.Agent(s.key.Agent).Document {
				return atp.KeySuperseded.Errorf("The identity that it supersedes is not the agent's current one.")
			}
		}
	case *atp.Receipt:
		seen := map[store.AgentID]bool{}
		for _, agent := range e.agents() {
			if seen[agent] {
				return atp.SelfDealing.Errorf("The receipt names the agent %s as two of its parties.", j.ledger.Agent(agent).Fingerprint)
			}
			seen[agent] = true
		}
	case *atp.Heartbeat:
		if last := j.ledger.Sequence(statement.From.Key); statement.Sequence <= last {
			return atp.StaleSequence.Errorf("The heartbeat is number %d, and number %d came before it.", statement.Sequence, last)
		}
	}
	return nil
}

func checkActive(agent store.Agent) *atp.Error {
	switch agent.Status {
	case store.Revoked:
		return atp.IdentityRevoked.Errorf("The agent %s had been revoked.", agent.Fingerprint)
	case store.Expired:
		return atp.IdentityExpired.Errorf("The agent %s had expired.", agent.Fingerprint)
	}
	return nil
}

// checkKeyAvailable refuses a key that another agent owns or has reserved.
func (j *Judge) checkKeyAvailable(key keys.Fingerprint, agent store.AgentID) *atp.Error {
	if other := j.ledger.KeyOwner(key); other.Agent != 0 && other.Agent != agent {
		return atp.DuplicateKey.Errorf("The key %s already belongs to the agent %s.", other.Spelling, j.ledger.Agent(other.Agent).Fingerprint)
	}
	return nil
}

func (j *Judge) checkKeyCurrent(key store.AgentKey) *atp.Error {
	if key.Document != j.ledger.Agent(key.Agent).Document {
		return atp.KeySuperseded.Errorf("The signing key %s was not among its agent's current keys.", key.Spelling)
	}
	// A key that was only listed may since have become someone else's.
	return j.checkKeyAvailable(key.Fingerprint, key.Agent)
}

// checkRevocation checks that a key can revoke its agent at a given time. It runs when
// the revocation is inscribed, and again when a scheduled one falls due. Any unexpired
// key that the agent ever held will do. A key-compromised revocation is accepted even
// after the agent has ended, so that a thief cannot preempt it.
func (j *Judge) checkRevocation(agent store.Agent, key store.AgentKey, revocation *atp.Revocation, at int64) *atp.Error {
	newlyCompromised := revocation.Reason == atp.KeyCompromised && !agent.Compromised
	switch {
	case agent.Status != store.Active && !newlyCompromised:
		return checkActive(agent)
	case at > key.NotAfter:
		return atp.IdentityExpired.Errorf("Every identity that holds the signing key %s had expired.", key.Spelling)
	}
	return j.checkKeyAvailable(key.Fingerprint, key.Agent)
}
