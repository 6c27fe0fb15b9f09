package rules

import (
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// listedKeys returns an agent's record for each key of an identity document.
func (j *Judge) listedKeys(agent store.AgentID, document *atp.Document) []store.AgentKey {
	var agentKeys []store.AgentKey
	for _, key := range document.Statement.(*atp.Identity).Keys {
		agentKey := j.ledger.AgentKey(agent, key.Fingerprint())
		if agentKey.Document == 0 {
			agentKey.Spelling = document.Dialect.Spell(key.Fingerprint())
		}
		// A gpg key keeps its fingerprint when its subkeys change.
		agentKey.KeyType, agentKey.PublicKey = key.Type(), key.Bytes()
		agentKeys = append(agentKeys, agentKey)
	}
	return agentKeys
}

// activateKeys makes the keys of an agent's new current identity its current keys.
// It owns only those that signed, or anyone could take a stranger's key.
func (j *Judge) activateKeys(agent store.Agent, document *atp.Document) {
	for _, agentKey := range j.listedKeys(agent.ID, document) {
		if !agentKey.Owned && document.Signed(agentKey.Fingerprint) {
			agentKey.Owned = true
			j.wake(store.Need{From: reference.WithKey(agentKey.Fingerprint)})
		}
		agentKey.Document, agentKey.NotAfter = agent.Document, max(agentKey.NotAfter, agent.NotAfter)
		j.ledger.PutAgentKey(agentKey)
	}
}

// reserveKeys keeps the keys of a scheduled supersession from other agents.
func (j *Judge) reserveKeys(agent store.AgentID, document *atp.Document) {
	for _, agentKey := range j.listedKeys(agent, document) {
		agentKey.Reserved = agentKey.Reserved || document.Signed(agentKey.Fingerprint)
		j.ledger.PutAgentKey(agentKey)
	}
}

func (j *Judge) releaseKeys(agent store.AgentID, supersession store.Position) {
	document := j.loadDocument(supersession)
	if document == nil {
		return
	}
	for _, agentKey := range j.listedKeys(agent, document) {
		if agentKey.Reserved {
			agentKey.Reserved = false
			j.ledger.PutAgentKey(agentKey)
		}
	}
}
