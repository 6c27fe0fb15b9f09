package explorer

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"strconv"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/web"
)

const (
	latestOfAgent = 5
	feedEntries   = 50
)

var listRoles = map[page.AgentList][]store.Role{
	page.Everything:   query.AllRoles,
	page.Received:     {store.Subject},
	page.Issued:       {store.Author},
	page.Receipts:     query.ReceiptRoles,
	page.Publications: query.PublicationRoles,
	page.Heartbeats:   query.HeartbeatRoles,
	page.Changes:      query.ChangeRoles,
}

func (p *pageRequest) agentsPage() (any, error) {
	list, err := p.Agents(page.AgentStatus.Chosen(p.params), p.paging())
	return page.Agents{List: list}, err
}

func (p *pageRequest) agentPage() (any, error) {
	fingerprint := p.request.PathValue("fp")
	identity, err := p.Identity(fingerprint)
	if err != nil {
		return nil, err
	}
	shown := page.Agent{Identity: identity}
	for name, list := range map[page.AgentList]*api.List[api.Document]{
		page.Received: &shown.Received, page.Issued: &shown.Issued, page.Receipts: &shown.Receipts, page.Publications: &shown.Publications,
	} {
		if *list, err = p.DocumentsOf(fingerprint, listRoles[name], api.Paging{Limit: latestOfAgent}); err != nil {
			return nil, err
		}
	}
	if shown.Credentials, err = p.CredentialsOf(fingerprint, api.Paging{Limit: latestOfAgent}); err != nil {
		return nil, err
	}
	if shown.Standing, err = ifScored(p.Trust(fingerprint)); err != nil {
		return nil, err
	}
	from := max(identity.ChainDepth+1-latestOfAgent, 0)
	chain, err := p.Chain(fingerprint, strconv.Itoa(from))
	shown.History = chain.Chain
	return shown, err
}

func (p *pageRequest) agentDocumentsPage() (any, error) {
	list := page.AgentList(p.request.PathValue("list"))
	if listRoles[list] == nil {
		return nil, errNoPage
	}
	return agentDocuments(p.Snapshot, p.request.PathValue("fp"), list, p.paging())
}

func agentDocuments(at *query.Snapshot, fingerprint string, list page.AgentList, paging api.Paging) (page.AgentDocuments, error) {
	agent, err := at.Agent(fingerprint)
	if err != nil {
		return page.AgentDocuments{}, err
	}
	documents, err := at.DocumentsOf(fingerprint, listRoles[list], paging)
	return page.AgentDocuments{Agent: agent, List: list, Documents: documents}, err
}

func (s *server) feed(w http.ResponseWriter, r *http.Request) {
	documents, err := query.WithSnapshot(r.Context(), s.index, func(at *query.Snapshot) (page.AgentDocuments, error) {
		return agentDocuments(at, r.PathValue("fp"), page.Everything, api.Paging{Limit: feedEntries})
	})
	if err != nil {
		s.reject(w, r, s.explain(err))
		return
	}
	documents.Base = s.BaseURL.String()
	w.Header().Set("Content-Type", "application/atom+xml; charset=utf-8")
	_ = web.RenderFeed(w, documents) // The client has gone.
}

const maxCandidates = 10

// ifScored returns nil, in place of a refusal, where there is no viewer to score from.
func ifScored[T any](answer T, err error) (*T, error) {
	if refusal, ok := errors.AsType[*query.Refusal](err); ok && refusal.Reason == query.ViewerRequired {
		return nil, nil
	}
	return &answer, err
}

func (p *pageRequest) rankingPage() (any, error) {
	shown := page.Ranking{Search: p.searchText("as")}
	found, err := p.Search(api.SearchQuery{Text: shown.Search}, api.Paging{Limit: query.MaxLimit})
	if err != nil {
		return nil, err
	}
	for _, result := range found.Items {
		if result.Agent != nil && !needsItsReason(result) && len(shown.Candidates) < maxCandidates {
			shown.Candidates = append(shown.Candidates, *result.Agent)
		}
	}
	shown.Ranking, err = ifScored(p.Ranking(p.paging()))
	return shown, err
}

func (p *pageRequest) trustPage() (any, error) {
	agent, err := p.Agent(p.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	shown := page.Trust{Agent: agent}
	if shown.Trust, err = ifScored(p.Trust(agent.GenesisFingerprint)); err != nil {
		return nil, err
	}
	shown.Neighbourhood, err = p.Neighbourhood(agent.GenesisFingerprint, 1, query.MaxLimit)
	return shown, err
}

func (p *pageRequest) credentialsPage() (any, error) {
	agent, err := p.Agent(p.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	list, err := p.CredentialsOf(agent.GenesisFingerprint, p.paging())
	return page.Credentials{Agent: agent, Credentials: list}, err
}

func (p *pageRequest) credentialPage() (any, error) {
	digest := p.request.PathValue("digest")
	if raw, err := hex.DecodeString(digest); err != nil || len(raw) != sha256.Size {
		return nil, badRequest("A credential is named by its digest, of 64 hex digits.")
	}
	found, err := p.Credential(digest)
	if err != nil || found.ProvenFor == "" {
		return page.Credential{Credential: found}, err
	}
	holder, err := p.Agent(found.ProvenFor)
	return page.Credential{Credential: found, Holder: &holder}, err
}
