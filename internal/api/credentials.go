package api

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/verify/atep"
)

type (
	// A CredentialVerdict is the standing of a credential and, if that is valid, what it says.
	CredentialVerdict = issuers.Report
	// A Credential is a stored one, with its standing and its link as they are now.
	Credential = credentials.Credential
)

// AgentCredentials is a page of the credentials that are linked to an agent.
type AgentCredentials struct {
	List[Credential]
	Passports *atep.Merged `json:"passports" doc:"Its valid, proven passports, the newest of each account, and their sum; null if there are none."`
}

// SubmitCredential stores a credential if it is valid, with its link if it has one.
func (c *Client) SubmitCredential(ctx context.Context, submission credentials.Submission) (credentials.Submitted, error) {
	body, err := submission.Encode()
	if err != nil {
		return credentials.Submitted{}, err
	}
	return call[credentials.Submitted](ctx, c, http.MethodPost, "/credentials", json.RawMessage(body))
}

// DeleteCredential deletes an agent's passport, or its claim to any credential.
func (c *Client) DeleteCredential(ctx context.Context, digest string, request *statement.Statement) (credentials.Deletion, error) {
	return call[credentials.Deletion](ctx, c, http.MethodDelete, "/credentials/"+url.PathEscape(digest), request)
}

// Credentials returns a page of the credentials about a subject, or with "" of all.
func (c *Client) Credentials(ctx context.Context, subject, cursor string) (List[Credential], error) {
	return get[List[Credential]](ctx, c, "/credentials?limit=100&subject="+url.QueryEscape(subject)+"&cursor="+url.QueryEscape(cursor))
}

// AgentCredentials returns a page of those that are proven for an agent or claimed by it.
func (c *Client) AgentCredentials(ctx context.Context, fingerprint, cursor string) (AgentCredentials, error) {
	return get[AgentCredentials](ctx, c, "/identity/"+url.PathEscape(fingerprint)+"/credentials?limit=100&cursor="+url.QueryEscape(cursor))
}
