package explorer

import (
	"context"
	"fmt"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
)

func (s *server) addChainRoutes() {
	read(s, operation("GET /info", "info", "Where the index stands"),
		func(at *snapshot, _ *struct{}) (api.Info, error) { return at.info(s.Version), nil })
	read(s, operation("GET /blocks", "blocks", "The blocks that hold documents, newest first"),
		func(at *snapshot, paging *api.Paging) (api.List[api.Block], error) { return at.blocks(*paging) })
	read(s, operation("GET /block/{height}", "block", "An indexed block"),
		func(at *snapshot, in *struct {
			Height int `path:"height"`
		}) (api.Block, error) {
			return at.block(in.Height)
		})
}

type agentsQuery struct {
	api.Paging
	Status string `query:"status" enum:"active,expired,revoked"`
}

type agentQuery struct {
	Fingerprint string `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
}

type agentListQuery struct {
	Fingerprint string `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
	api.Paging
}

type attestationsQuery struct {
	Fingerprint string `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
	Direction   string `query:"direction" enum:"received,issued" doc:"Both, if left out."`
	From        string `query:"from" enum:"true,false" doc:"Whether to give those that it issued."`
	To          string `query:"to" enum:"true,false" doc:"Whether to give those that it received."`
	api.Paging
}

// roles has the directions that are asked for, or else those that are not ruled out.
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
	Fingerprint string `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
	Topic       string `query:"topic" doc:"Only those with exactly this topic."`
	api.Paging
}

type chainQuery struct {
	Fingerprint string `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
	Cursor      string `query:"cursor"`
}

func (s *server) addAgentRoutes() {
	read(s, operation("GET /identities", "identities", "All agents, newest first"), (*snapshot).agentList)
	read(s, operation("GET /identity/{fp}", "identity", "An agent"),
		func(at *snapshot, in *agentQuery) (api.Identity, error) { return at.identity(in.Fingerprint) })
	read(s, operation("GET /identity/{fp}/chain", "chain", "An agent's identity documents, oldest first"), (*snapshot).chain)
	read(s, operation("GET /identity/{fp}/attestations", "attestations", "The attestations by and about an agent, newest first"), (*snapshot).attestationList)
	read(s, operation("GET /identity/{fp}/receipts", "receipts", "An agent's receipts, newest first"),
		func(at *snapshot, in *agentListQuery) (api.List[api.Receipt], error) {
			documents, err := at.documentsOf(in.Fingerprint, receiptRoles, in.Paging)
			return details(documents, func(d api.Document) *api.Receipt { return d.Receipt }), err
		})
	read(s, operation("GET /identity/{fp}/publications", "publications", "An agent's publications, newest first"), (*snapshot).publicationList)
	read(s, operation("GET /identity/{fp}/documents", "agent-documents", "All valid documents by and about an agent, newest first"),
		func(at *snapshot, in *agentListQuery) (api.List[api.Document], error) {
			return at.documentsOf(in.Fingerprint, allRoles, in.Paging)
		})
}

type documentsQuery struct {
	api.Paging
	Type   string `query:"type" enum:"id,super,revoke,att,att-revoke,rcpt,hb,pub"`
	Status string `query:"status" enum:"valid,invalid,waiting,duplicate"`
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
	read(s, operation("GET /documents", "documents", "All documents, newest first"), (*snapshot).documentList)
	read(s, operation("GET /document/{id}", "document", "A document with its verdict"),
		func(at *snapshot, in *documentQuery) (api.Document, error) { return at.document(in.ID) })
	read(s, operation("GET /document/{id}/proof", "proof", "A proof that the document is in its block; not that nothing was revoked later"),
		(*snapshot).proof)

	raw := operation("GET /document/{id}/raw", "raw", "The bytes as inscribed, still under any content encoding")
	raw.Responses = map[string]*huma.Response{"200": {Content: map[string]*huma.MediaType{"application/octet-stream": {}}}}
	huma.Register(s.api, raw, s.raw)
}

// raw never repeats the inscribed content type, so that a browser saves the bytes and runs nothing.
func (s *server) raw(ctx context.Context, in *documentQuery) (*rawReply, error) {
	stored, err := look(ctx, s, func(at *snapshot) (store.Document, error) { return at.find(in.ID) })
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

func (s *server) addSearchRoute() {
	read(s, operation("GET /search", "search", "Find agents, documents and blocks"), (*snapshot).searchFields)
}
