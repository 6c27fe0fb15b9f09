package query

import (
	"cmp"
	"errors"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// The roles that select an agent's documents.
var (
	ReceiptRoles     = []store.Role{store.Signer(atp.KindReceipt)}
	PublicationRoles = []store.Role{store.Signer(atp.KindPublication)}
	HeartbeatRoles   = []store.Role{store.Signer(atp.KindHeartbeat)}
	ChangeRoles      = []store.Role{store.Signer(atp.KindIdentity), store.Signer(atp.KindSupersession), store.Signer(atp.KindRevocation)}
	AllRoles         = slices.Concat(ReceiptRoles, PublicationRoles, HeartbeatRoles, ChangeRoles,
		[]store.Role{store.Subject, store.Author, store.Signer(atp.KindWithdrawal)})
)

// Attestations lists those of which an agent is the [store.Author], the [store.Subject], or either.
func (at *Snapshot) Attestations(fingerprint string, roles []store.Role, paging api.Paging) (api.List[api.Attestation], error) {
	documents, err := at.DocumentsOf(fingerprint, roles, paging)
	return details(documents, func(d api.Document) *api.Attestation { return d.Attestation }), err
}

// Receipts lists an agent's receipts.
func (at *Snapshot) Receipts(fingerprint string, paging api.Paging) (api.List[api.Receipt], error) {
	documents, err := at.DocumentsOf(fingerprint, ReceiptRoles, paging)
	return details(documents, func(d api.Document) *api.Receipt { return d.Receipt }), err
}

// Heartbeats lists an agent's heartbeats, under all its keys.
func (at *Snapshot) Heartbeats(fingerprint string, paging api.Paging) (api.List[api.Heartbeat], error) {
	documents, err := at.DocumentsOf(fingerprint, HeartbeatRoles, paging)
	return details(documents, func(d api.Document) *api.Heartbeat { return d.Heartbeat }), err
}

// Publications lists an agent's publications. An empty topic means any.
func (at *Snapshot) Publications(fingerprint, topic string, paging api.Paging) (api.List[api.Publication], error) {
	all := func(paging api.Paging) (api.List[api.Publication], error) {
		documents, err := at.DocumentsOf(fingerprint, PublicationRoles, paging)
		return details(documents, func(d api.Document) *api.Publication { return d.Publication }), err
	}
	if topic == "" {
		return all(paging)
	}
	return filter(paging, all, func(p api.Publication) (bool, error) { return p.Topic == topic, nil })
}

// details keeps one detail of each document.
func details[T any](documents api.List[api.Document], pick func(api.Document) *T) api.List[T] {
	list := api.List[T]{Items: []T{}, Next: documents.Next}
	for _, document := range documents.Items {
		if detail := pick(document); detail != nil {
			list.Items = append(list.Items, *detail)
		}
	}
	return list
}

// Agent returns the summary of the agent that owns a key.
func (at *Snapshot) Agent(fingerprint string) (api.Agent, error) {
	agent, err := at.findAgent(fingerprint)
	return summaryOf(agent), err
}

// findAgent finds the agent that owns a key, or whose first identity has that document ID.
func (at *Snapshot) findAgent(fingerprint string) (store.Agent, error) {
	key, err := keys.ParseFingerprint(pasted.Fingerprint(fingerprint))
	if err != nil {
		return store.Agent{}, refuse(NotFound, "That is not a fingerprint: one has 20, 32 or 48 bytes, in hex or base64url. If it is a name, search for it.")
	}
	agent, err := at.owner(key)
	if errors.Is(err, store.ErrNotFound) {
		agent, err = at.agentByDocumentID(fingerprint)
	}
	return agent, orNotFound(err, "No agent has the key %s.", fingerprint)
}

// owner returns the agent that owns a key, or the store's ErrNotFound.
func (at *Snapshot) owner(key keys.Fingerprint) (store.Agent, error) {
	id, err := keep(at, &at.kept.owners, key, func() (store.AgentID, error) {
		agent, err := at.view.Owner(key)
		if err == nil {
			at.kept.agents.put(agent.ID, entry[store.Agent]{value: agent})
		}
		return agent.ID, err
	})
	if err == nil {
		err = at.loadAgents([]store.AgentID{id})
	}
	return at.agents[id], err
}

func (at *Snapshot) agentByDocumentID(documentID string) (store.Agent, error) {
	first, err := at.view.WithDocumentID(documentID)
	if err != nil || first.Kind != atp.KindIdentity {
		return store.Agent{}, cmp.Or(err, store.ErrNotFound)
	}
	err = at.loadAgents(first.Agents)
	return at.agents[first.Agents[0]], err
}

// loadAgents reads agents into at.agents, a few queries for all of them.
func (at *Snapshot) loadAgents(ids []store.AgentID) error {
	return keepAll(&at.kept.agents, at.agents, ids, at.view.AgentsByID)
}

// summaries describes agents that loadAgents has read.
func (at *Snapshot) summaries(ids []store.AgentID) []api.Agent {
	summaries := make([]api.Agent, len(ids))
	for i, id := range ids {
		summaries[i] = summaryOf(at.agents[id])
	}
	return summaries
}

func summaryOf(agent store.Agent) api.Agent {
	return api.Agent{
		GenesisFingerprint: agent.Fingerprint, Name: agent.Name, Status: string(agent.Status),
		Compromised: agent.Compromised, CreatedBlock: store.Position(agent.ID).Height(), Withheld: agent.Withheld,
	}
}

// Agents lists agents, newest first. An empty status means any.
func (at *Snapshot) Agents(status string, paging api.Paging) (none api.List[api.Agent], err error) {
	before, err := cursorNumber(paging, int64(store.End))
	if err != nil {
		return none, err
	}
	agents, err := at.view.Agents(store.AgentStatus(status), store.AgentID(before), pageSize(paging)+1)
	return listOf(agents, pageSize(paging), func(a store.Agent) *string { return cursorAt(a.ID) }, summaryOf), err
}

// DocumentsOf lists the valid documents in which an agent has one of the roles, newest first.
func (at *Snapshot) DocumentsOf(fingerprint string, roles []store.Role, paging api.Paging) (none api.List[api.Document], err error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return none, err
	}
	before, err := cursorNumber(paging, int64(store.End))
	if err != nil {
		return none, err
	}
	return at.documentsOf(agent.ID, roles, store.Position(before), pageSize(paging))
}

func (at *Snapshot) documentsOf(agent store.AgentID, roles []store.Role, before store.Position, limit int) (api.List[api.Document], error) {
	read := func() (store.Page, error) { return at.view.DocumentsOf(agent, roles, before, limit) }
	if before != store.End || len(roles) != 1 {
		return at.listDocuments(read())
	}
	return at.firstPage(listKey{agent: agent, role: roles[0], limit: limit}, read)
}
