package explorer

import (
	"context"
	"net/url"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

type trustQuery struct {
	Fingerprint string   `path:"fp"`
	Viewers     []string `query:"viewer,explode" doc:"A fingerprint or an issuer's name. For several, repeat it or use commas. The operator's anchors, if left out."`
	op          *huma.Operation
	address     url.URL
}

// Resolve keeps the whole query, from which a policy is read.
func (q *trustQuery) Resolve(ctx huma.Context) []error {
	q.op, q.address = ctx.Operation(), ctx.URL()
	return nil
}

type rankingQuery struct {
	Viewers []string `query:"viewer,explode" doc:"A fingerprint or an issuer's name. For several, repeat it or use commas. The operator's anchors, if left out."`
	api.Paging
}

type neighbourhoodQuery struct {
	Centre  string   `path:"fp" doc:"An agent's fingerprint, or an issuer's name."`
	Viewers []string `query:"viewer,explode" doc:"Whose scores choose among the neighbours. The operator's anchors, or nobody, if left out."`
	Depth   int      `query:"depth" minimum:"1" maximum:"3" default:"1" doc:"The most edges from the centre, in either direction."`
	Limit   int      `query:"limit" minimum:"1" default:"25" doc:"At most 100 nodes are given, the centre included."`
}

type trustBatchRequest struct {
	Viewers []string `query:"viewer,explode" doc:"Added to the viewers in the body."`
	Body    api.TrustQuery
}

func (s *server) trust(ctx context.Context, in *trustQuery) (api.Trust, error) {
	if !asksForPolicy(in.address) {
		return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Trust, error) { return at.Trust(in.Fingerprint) })
	}
	policy, err := readPolicy(in.op, in.address)
	if err != nil {
		return api.Trust{}, err
	}
	return query.WithScores(ctx, s.index, policy.Viewers, func(at *query.TrustSnapshot) (api.Trust, error) {
		trust, err := at.Trust(in.Fingerprint)
		if err == nil {
			trust.Policy, err = at.Apply(policy, in.Fingerprint)
		}
		return trust, err
	})
}

func (s *server) addTrustRoutes() {
	handle(s, takingPolicy(operation("GET /trust/{fp}", "trust", "Who vouches for an agent, as seen from a viewer, and whether a policy holds")), s.trust)
	handle(s, operation("GET /ranking", "ranking", "The agents connected to a viewer, best first"),
		func(ctx context.Context, in *rankingQuery) (api.Ranking, error) {
			return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Ranking, error) { return at.Ranking(in.Paging) })
		})
	handle(s, operation("POST /trust/batch", "trust-batch", "The standings of up to 100 agents"),
		func(ctx context.Context, in *trustBatchRequest) (api.TrustBatch, error) {
			viewers := slices.Concat(in.Body.Viewers, in.Viewers)
			return query.WithScores(ctx, s.index, viewers, func(at *query.TrustSnapshot) (api.TrustBatch, error) { return at.TrustBatch(in.Body.Agents) })
		})
	handle(s, operation("GET /trust/{fp}/neighbourhood", "neighbourhood", "The nodes and edges around an agent or an issuer"),
		func(ctx context.Context, in *neighbourhoodQuery) (api.Neighbourhood, error) {
			return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Neighbourhood, error) {
				return at.Neighbourhood(in.Centre, in.Depth, in.Limit)
			})
		})
	s.addExportRoutes()
}
