package explorer

import (
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/query"
)

type credentialsQuery struct {
	Subject string `query:"subject" doc:"Only those about this DID, passport_id or agent_id_hash, as a verdict spells it."`
	api.Paging
}

type credentialQuery struct {
	Digest string `path:"digest" pattern:"^[0-9a-fA-F]{64}$" doc:"The SHA-256 of the credential's signed bytes."`
}

type deleteCredentialRequest struct {
	Digest string `path:"digest" pattern:"^[0-9a-fA-F]{64}$" doc:"The SHA-256 of the credential's signed bytes."`
	Body   statement.Statement
}

// postedCredential is raw, since a credential must be judged as it was written.
type postedCredential struct{ RawBody []byte }

func (s *server) addCredentialRoutes() {
	s.Metrics.MustRegister(s.Credentials.Watcher())

	handle(s, s.changing(takingCredential(operation("POST /credentials", "submit-credential", "Verify a credential, and store it if it is valid"))),
		func(ctx context.Context, in *postedCredential) (api.Submitted, error) {
			return s.index.SubmitCredential(ctx, in.RawBody)
		})
	handle(s, takingCredential(operation("POST /verify/credential", "verify-credential", "The verdict on a credential, which is not stored")),
		func(ctx context.Context, in *postedCredential) (api.Report, error) {
			return s.index.CheckCredential(ctx, in.RawBody)
		})
	handle(s, s.changing(operation("DELETE /credentials/{digest}", "delete-credential", "Delete an agent's passport, or its claim to any credential")),
		func(ctx context.Context, in *deleteCredentialRequest) (api.Deletion, error) {
			return s.index.DeleteCredential(ctx, in.Digest, &in.Body)
		})

	read(s, operation("GET /credentials", "credentials", "Stored credentials, the latest to arrive first"),
		func(at *query.Snapshot, in *credentialsQuery) (api.List[api.Credential], error) {
			return at.Credentials(in.Subject, in.Paging)
		})
	read(s, operation("GET /credentials/{digest}", "credential", "A stored credential"),
		func(at *query.Snapshot, in *credentialQuery) (api.Credential, error) { return at.Credential(in.Digest) })
	read(s, operation("GET /identity/{fp}/credentials", "agent-credentials", "The credentials that are proven for an agent or claimed by it"),
		func(at *query.Snapshot, in *agentListQuery) (api.AgentCredentials, error) {
			return at.CredentialsOf(in.Fingerprint, in.Paging)
		})
	handle(s, operation("GET /issuers", "issuers", "Whose credentials this explorer believes, and how fetching from them goes"),
		func(context.Context, *struct{}) (issuers.TrustStatus, error) {
			return s.Credentials.Watcher().Status(), nil
		})
}

func takingCredential(op huma.Operation) huma.Operation {
	op.RequestBody = &huma.RequestBody{
		Description: `A credential of any kind, or {"credential", "link", "session_hash", "inclusion_proof"}, of which only the first is needed.`,
		Content:     map[string]*huma.MediaType{"application/json": {}, "text/plain": {}},
	}
	return op
}
