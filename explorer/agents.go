package explorer

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var (
	receiptRoles     = []store.Role{store.Signer(atp.KindReceipt)}
	publicationRoles = []store.Role{store.Signer(atp.KindPublication)}
	allRoles         = slices.Concat(receiptRoles, publicationRoles, []store.Role{
		store.Subject, store.Author,
		store.Signer(atp.KindIdentity), store.Signer(atp.KindSupersession), store.Signer(atp.KindRevocation),
		store.Signer(atp.KindWithdrawal), store.Signer(atp.KindHeartbeat),
	})
)

func (at *snapshot) attestationList(in *attestationsQuery) (none api.List[api.Attestation], err error) {
	roles := in.roles()
	if len(roles) == 0 {
		return none, badRequest("The parameters from, to and direction rule out every attestation; give one of them.")
	}
	documents, err := at.documentsOf(in.Fingerprint, roles, in.Paging)
	return details(documents, func(d api.Document) *api.Attestation { return d.Attestation }), err
}

func (at *snapshot) publicationList(in *publicationsQuery) (api.List[api.Publication], error) {
	all := func(paging api.Paging) (api.List[api.Publication], error) {
		documents, err := at.documentsOf(in.Fingerprint, publicationRoles, paging)
		return details(documents, func(d api.Document) *api.Publication { return d.Publication }), err
	}
	if in.Topic == "" {
		return all(in.Paging)
	}
	return filter(in.Paging, all, func(p api.Publication) (bool, error) { return p.Topic == in.Topic, nil })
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

// agent finds the agent that owns a key, or whose first identity has that document ID.
func (at *snapshot) agent(fingerprint string) (store.Agent, error) {
	key, err := keys.ParseFingerprint(pasted.Fingerprint(fingerprint))
	if err != nil {
		return store.Agent{}, notFound("That is not a fingerprint: one has 20, 32 or 48 bytes, in hex or base64url.")
	}
	agent, err := at.view.Owner(key)
	if errors.Is(err, store.ErrNotFound) {
		agent, err = at.agentBegunBy(fingerprint)
	}
	if err != nil {
		return agent, missing(err, "No agent has the key %s.", fingerprint)
	}
	at.agents[agent.ID] = agent
	return agent, nil
}

func (at *snapshot) agentBegunBy(documentID string) (store.Agent, error) {
	first, err := at.view.WithDocumentID(documentID)
	if err != nil || first.Kind != atp.KindIdentity {
		return store.Agent{}, cmp.Or(err, store.ErrNotFound)
	}
	err = at.loadAgents(first.Agents)
	return at.agents[first.Agents[0]], err
}

// loadAgents reads agents into at.agents, a few queries for all of them.
func (at *snapshot) loadAgents(ids []store.AgentID) error {
	found, err := at.view.AgentsByID(slices.DeleteFunc(slices.Clone(ids), func(id store.AgentID) bool { return at.agents[id].ID == id }))
	maps.Copy(at.agents, found)
	return err
}

// mentions returns the agents that were loaded.
func (at *snapshot) mentions(ids []store.AgentID) []api.Agent {
	mentions := make([]api.Agent, len(ids))
	for i, id := range ids {
		mentions[i] = mention(at.agents[id])
	}
	return mentions
}

func mention(agent store.Agent) api.Agent {
	return api.Agent{
		GenesisFingerprint: agent.Fingerprint, Name: agent.Name, Status: string(agent.Status),
		Compromised: agent.Compromised, CreatedBlock: store.Position(agent.ID).Height(),
	}
}

func (at *snapshot) agentList(in *agentsQuery) (none api.List[api.Agent], err error) {
	before, err := cursorNumber(in.Paging, int64(store.End))
	if err != nil {
		return none, err
	}
	agents, err := at.view.Agents(store.AgentStatus(in.Status), store.AgentID(before), pageSize(in.Paging)+1)
	return listOf(agents, pageSize(in.Paging), func(a store.Agent) *string { return cursorAt(a.ID) }, mention), err
}

func (at *snapshot) documentsOf(fingerprint string, roles []store.Role, paging api.Paging) (none api.List[api.Document], err error) {
	agent, err := at.agent(fingerprint)
	if err != nil {
		return none, err
	}
	before, err := cursorNumber(paging, int64(store.End))
	if err != nil {
		return none, err
	}
	return at.listDocuments(at.view.DocumentsOf(agent.ID, roles, store.Position(before), pageSize(paging)))
}
