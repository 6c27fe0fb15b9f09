package explorer

import (
	"context"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

type searchQuery struct {
	api.SearchQuery
	Viewers []string `query:"viewer,explode" doc:"Whose scores order the agents. The operator's anchors, or nobody, if left out."`
	api.Paging
}

type capabilityQuery struct {
	Capability string   `query:"capability" required:"true" maxLength:"500" example:"translation" doc:"A skill's whole name, ID or tag, in any letter case."`
	Viewers    []string `query:"viewer,explode" doc:"Whose scores order the agents. The operator's anchors, or nobody, if left out."`
	api.Paging
}

func (s *server) addSearchRoutes() {
	handle(s, operation("GET /search", "search", "Find agents, the best connected first, and documents and blocks"),
		func(ctx context.Context, in *searchQuery) (none api.SearchResults, err error) {
			if in.Text+strings.TrimSpace(in.Name+in.Twitter+in.GPG+in.Capability) == "" {
				return none, badRequest("There is nothing to search for; give q, name, twitter, gpg or capability.")
			}
			return s.search(ctx, in.SearchQuery, in.Viewers, in.Paging)
		})
	handle(s, operation("GET /agents/search", "capability-search", "The agents with a skill on a confirmed card, the best connected first"),
		func(ctx context.Context, in *capabilityQuery) (api.SearchResults, error) {
			return s.search(ctx, api.SearchQuery{Capability: in.Capability}, in.Viewers, in.Paging)
		})
}

func (s *server) search(ctx context.Context, wanted api.SearchQuery, viewers []string, paging api.Paging) (api.SearchResults, error) {
	return query.WithScores(ctx, s.index, viewers, func(at *query.TrustSnapshot) (api.SearchResults, error) { return at.Search(wanted, paging) })
}
