package explorer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
)

func (s *server) addChainRoutes() {
	read(s, operation("GET /info", "info", "Where the index stands"),
		func(at *query.Snapshot, _ *struct{}) (api.Info, error) { return at.Info(), nil })
	read(s, operation("GET /blocks", "blocks", "The blocks that hold documents, newest first"),
		func(at *query.Snapshot, paging *api.Paging) (api.List[api.Block], error) { return at.Blocks(*paging) })
	read(s, operation("GET /block/{height}", "block", "An indexed block"),
		func(at *query.Snapshot, in *struct {
			Height int `path:"height" doc:"From the index's start_height to its latest_block."`
		}) (api.Block, error) {
			return at.Block(in.Height)
		})
}

type agentsQuery struct {
	api.Paging
	Status string `query:"status" enum:"active,expired,revoked" doc:"Only those in this state."`
}

type agentQuery struct {
	Fingerprint string `path:"fp"`
}

type agentListQuery struct {
	Fingerprint string `path:"fp"`
	api.Paging
}

type attestationsQuery struct {
	Fingerprint string `path:"fp"`
	Direction   string `query:"direction" enum:"received,issued" doc:"Both, if left out."`
	From        string `query:"from" enum:"true,false" doc:"Whether to give those that it issued."`
	To          string `query:"to" enum:"true,false" doc:"Whether to give those that it received."`
	api.Paging
}

// roles returns the directions that are asked for, or else those that are not ruled out.
func (q attestationsQuery) roles() (roles []store.Role) {
	issued, received := q.From == "true" || q.Direction == "issued", q.To == "true" || q.Direction == "received"
	if q.From != "false" && (issued || !received) {
		roles = append(roles, store.Author)
	}
	if q.To != "false" && (received || !issued) {
		roles = append(roles, store.Subject)
	}
	return roles
}

type publicationsQuery struct {
	Fingerprint string `path:"fp"`
	Topic       string `query:"topic" doc:"Only those with exactly this topic."`
	api.Paging
}

type chainQuery struct {
	Fingerprint string `path:"fp"`
	Cursor      string `query:"cursor" doc:"The value of next from the page before."`
}

func (s *server) addAgentRoutes() {
	read(s, operation("GET /identities", "identities", "All agents, newest first"),
		func(at *query.Snapshot, in *agentsQuery) (api.List[api.Agent], error) {
			return at.Agents(in.Status, in.Paging)
		})
	handle(s, operation("GET /identity/{fp}", "identity", "An agent"),
		func(ctx context.Context, in *trustQuery) (api.Identity, error) {
			return s.index.Identity(ctx, in.Fingerprint, in.Viewers)
		})
	read(s, operation("GET /identity/{fp}/chain", "chain", "An agent's identity documents, oldest first"),
		func(at *query.Snapshot, in *chainQuery) (api.Chain, error) {
			return at.Chain(in.Fingerprint, in.Cursor)
		})
	read(s, operation("GET /identity/{fp}/attestations", "attestations", "The attestations by and about an agent, newest first"),
		func(at *query.Snapshot, in *attestationsQuery) (none api.List[api.Attestation], err error) {
			if len(in.roles()) == 0 {
				return none, badRequest("The parameters from, to and direction rule out every attestation; give one of them.")
			}
			return at.Attestations(in.Fingerprint, in.roles(), in.Paging)
		})
	read(s, operation("GET /identity/{fp}/receipts", "receipts", "An agent's receipts, newest first"),
		func(at *query.Snapshot, in *agentListQuery) (api.List[api.Receipt], error) {
			return at.Receipts(in.Fingerprint, in.Paging)
		})
	read(s, operation("GET /identity/{fp}/publications", "publications", "An agent's publications, newest first"),
		func(at *query.Snapshot, in *publicationsQuery) (api.List[api.Publication], error) {
			return at.Publications(in.Fingerprint, in.Topic, in.Paging)
		})
	read(s, operation("GET /identity/{fp}/heartbeats", "heartbeats", "An agent's heartbeats, newest first"),
		func(at *query.Snapshot, in *agentListQuery) (api.List[api.Heartbeat], error) {
			return at.Heartbeats(in.Fingerprint, in.Paging)
		})
	read(s, operation("GET /identity/{fp}/latest-heartbeat", "latest-heartbeat", "An agent's newest heartbeat"),
		func(at *query.Snapshot, in *agentQuery) (none api.Heartbeat, err error) {
			latest, err := at.Heartbeats(in.Fingerprint, api.Paging{Limit: 1})
			if len(latest.Items) == 0 {
				return none, cmp.Or[error](err, notFound("The agent has sent no heartbeat."))
			}
			return latest.Items[0], err
		})
	read(s, operation("GET /identity/{fp}/documents", "agent-documents", "All valid documents by and about an agent, newest first"),
		func(at *query.Snapshot, in *agentListQuery) (api.List[api.Document], error) {
			return at.DocumentsOf(in.Fingerprint, query.AllRoles, in.Paging)
		})
}

type documentsQuery struct {
	api.Paging
	Type   string `query:"type" enum:"id,super,revoke,att,att-revoke,rcpt,hb,pub" doc:"Only those of this type. A supersession is super in ATP 0.6 too."`
	Status string `query:"status" enum:"valid,invalid,waiting,duplicate" doc:"Only those with this verdict."`
	Block  int    `query:"block" minimum:"1" maximum:"2147483647" doc:"Only those at this height."`
}

type documentQuery struct {
	ID string `path:"id" doc:"TXIDiN; a TXID, for its first document; or an ATP 1.0 document ID."`
}

type rawReply struct {
	ContentType string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Policy      string `header:"Content-Security-Policy"`
	Body        []byte
}

func (s *server) addDocumentRoutes() {
	read(s, operation("GET /documents", "documents", "All documents, newest first"),
		func(at *query.Snapshot, in *documentsQuery) (api.List[api.Document], error) {
			return at.Documents(in.Type, in.Status, in.Block, in.Paging)
		})
	read(s, operation("GET /document/{id}", "document", "A document with its verdict"),
		func(at *query.Snapshot, in *documentQuery) (api.Document, error) { return at.Document(in.ID) })
	read(s, operation("GET /document/{id}/proof", "proof", "A proof that the document is in its block; not that nothing was revoked later"),
		func(at *query.Snapshot, in *documentQuery) (inscription.Proof, error) { return at.Proof(in.ID) })
	s.addSearchRoutes()

	raw := operation("GET /document/{id}/raw", "raw", "The bytes as inscribed, still under any content encoding")
	raw.Responses = map[string]*huma.Response{"200": {Content: map[string]*huma.MediaType{"application/octet-stream": {}}}}
	huma.Register(s.api, raw, s.raw)
}

// raw never repeats the inscribed content type, so that a browser saves the bytes and runs nothing.
func (s *server) raw(ctx context.Context, in *documentQuery) (*rawReply, error) {
	stored, err := query.WithSnapshot(ctx, s.index, func(at *query.Snapshot) (store.Inscription, error) { return at.Raw(in.ID) })
	if err != nil {
		return nil, s.explain(err)
	}
	return &rawReply{
		ContentType: "application/octet-stream",
		Disposition: fmt.Sprintf(`attachment; filename="%s"`, stored.ID),
		Policy:      "default-src 'none'; sandbox",
		Body:        stored.Body,
	}, nil
}
