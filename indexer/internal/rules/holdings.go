package rules

import (
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// listed returns what an agent has to do with each key of an identity document.
func (j *Judge) listed(agent store.AgentID, document *atp.Document) []store.Holding {
	var holdings []store.Holding
	for _, key := range document.Statement.(*atp.Identity).Keys {
		holding := j.ledger.Holding(agent, key.Fingerprint())
		if holding.Document == 0 {
			holding.Spelling = document.Dialect.Spell(key.Fingerprint())
		}
		// A gpg key keeps its fingerprint when its subkeys change.
		holding.KeyType, holding.PublicKey = key.Type(), key.Bytes()
		holdings = append(holdings, holding)
	}
	return holdings
}

// holdKeys makes the keys of an agent's new current identity its current keys.
// It owns only those that signed, or anyone could take a stranger's key.
func (j *Judge) holdKeys(agent store.Agent, document *atp.Document) {
	for _, holding := range j.listed(agent.ID, document) {
		if !holding.Owned && document.Signed(holding.Fingerprint) {
			holding.Owned = true
			j.wake(store.Need{From: reference.WithKey(holding.Fingerprint)})
		}
		holding.Document, holding.NotAfter = agent.Document, max(holding.NotAfter, agent.NotAfter)
		j.ledger.PutHolding(holding)
	}
}

// reserveKeys keeps the keys of a scheduled supersession from other agents.
func (j *Judge) reserveKeys(agent store.AgentID, document *atp.Document) {
	for _, holding := range j.listed(agent, document) {
		holding.Reserved = holding.Reserved || document.Signed(holding.Fingerprint)
		j.ledger.PutHolding(holding)
	}
}

func (j *Judge) freeKeys(agent store.AgentID, supersession store.Position) {
	document := j.stored(supersession)
	if document == nil {
		return
	}
	for _, holding := range j.listed(agent, document) {
		if holding.Reserved {
			holding.Reserved = false
			j.ledger.PutHolding(holding)
		}
	}
}
