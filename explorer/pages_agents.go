package explorer

import (
	"net/http"
	"strconv"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/web"
)

const (
	latestOfAgent = 5
	feedEntries   = 50
)

var listRoles = map[page.AgentList][]store.Role{
	page.Everything:   allRoles,
	page.Received:     {store.Subject},
	page.Issued:       {store.Author},
	page.Receipts:     receiptRoles,
	page.Publications: publicationRoles,
	page.Changes:      {store.Signer(atp.KindIdentity), store.Signer(atp.KindSupersession), store.Signer(atp.KindRevocation)},
}

func (v *visit) agentsPage() (any, error) {
	list, err := v.agentList(&agentsQuery{Paging: v.paging(), Status: page.AgentStatus.Chosen(v.query)})
	return page.Agents{List: list}, err
}

func (v *visit) agentPage() (any, error) {
	fingerprint := v.request.PathValue("fp")
	identity, err := v.identity(fingerprint)
	if err != nil {
		return nil, err
	}
	shown := page.Agent{Identity: identity}
	for name, list := range map[page.AgentList]*api.List[api.Document]{
		page.Received: &shown.Received, page.Issued: &shown.Issued, page.Receipts: &shown.Receipts, page.Publications: &shown.Publications,
	} {
		if *list, err = v.documentsOf(fingerprint, listRoles[name], api.Paging{Limit: latestOfAgent}); err != nil {
			return nil, err
		}
	}
	if shown.Credentials, err = v.server.agentCredentials(v.snapshot, fingerprint, api.Paging{Limit: latestOfAgent}); err != nil {
		return nil, err
	}
	if shown.Standing, err = v.trustIfViewed(fingerprint); err != nil {
		return nil, err
	}
	from := max(identity.ChainDepth+1-latestOfAgent, 0)
	chain, err := v.chain(&chainQuery{Fingerprint: fingerprint, Cursor: strconv.Itoa(from)})
	shown.History = chain.Chain
	return shown, err
}

func (v *visit) agentDocumentsPage() (any, error) {
	list := page.AgentList(v.request.PathValue("list"))
	if listRoles[list] == nil {
		return nil, errNoPage
	}
	return v.agentDocuments(v.request.PathValue("fp"), list, v.paging())
}

func (at *snapshot) agentDocuments(fingerprint string, list page.AgentList, paging api.Paging) (page.AgentDocuments, error) {
	agent, err := at.agent(fingerprint)
	if err != nil {
		return page.AgentDocuments{}, err
	}
	documents, err := at.documentsOf(fingerprint, listRoles[list], paging)
	return page.AgentDocuments{Agent: mention(agent), List: list, Documents: documents}, err
}

func (s *server) feed(w http.ResponseWriter, r *http.Request) {
	documents, err := look(r.Context(), s, func(at *snapshot) (page.AgentDocuments, error) {
		return at.agentDocuments(r.PathValue("fp"), page.Everything, api.Paging{Limit: feedEntries})
	})
	if err != nil {
		s.turnAway(w, r, s.explain(err))
		return
	}
	w.Header().Set("Content-Type", "application/atom+xml; charset=utf-8")
	_ = web.RenderFeed(w, documents) // The client has gone.
}
