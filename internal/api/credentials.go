package api

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/verify/atep"
)

// LinkState is the strength of a credential's tie to an agent.
type LinkState string

// Only a proven link counts in the score.
const (
	// Proven means that the issuer names a key of the agent, or that the agent
	// knows the secret behind the subject.
	Proven LinkState = "proven"
	// Claimed means that the agent says that the credential is its own.
	Claimed LinkState = "claimed"
	// Unlinked is the rest.
	Unlinked LinkState = "none"
)

// Credential is a stored credential as it stands now. It is safe to publish.
type Credential struct {
	Report
	Link       LinkState `json:"link" enum:"proven,claimed,none" doc:"In an agent's list, the link to that agent."`
	ProvenFor  string    `json:"proven_for,omitempty" doc:"The genesis fingerprint of the agent that its link is proven to."`
	Newest     bool      `json:"newest" doc:"False once its issuer has said something later of its subject."`
	Counts     bool      `json:"counts" doc:"It is valid, positive, proven and the newest, and so makes an edge in the trust graph."`
	ReceivedAt time.Time `json:"received_at,omitzero" required:"false"`
	// Sequence is its place in a list, for cursors.
	Sequence int64 `json:"-"`
}

// Submitted is the outcome of a submission.
type Submitted struct {
	Credential
	Stored bool `json:"stored" doc:"It is in the database, since now or earlier. Only a valid credential is."`
}

// Deletion says what a request to delete did.
type Deletion struct {
	Digest  string `json:"digest"`
	Deleted string `json:"deleted" enum:"credential,claim" doc:"An agent that has only claimed a credential deletes only its claim."`
}

// AgentCredentials is a page of the credentials that are linked to an agent.
type AgentCredentials struct {
	List[Credential]
	Passports *atep.Merged `json:"passports" doc:"Its valid, proven passports, the newest of each account, and their sum; null if there are none."`
}

// SubmitCredential stores a credential if it is valid, with its link if it has one.
func (c *Client) SubmitCredential(ctx context.Context, submission Submission) (Submitted, error) {
	body, err := submission.Encode()
	if err != nil {
		return Submitted{}, err
	}
	return call[Submitted](ctx, c, http.MethodPost, "/credentials", json.RawMessage(body))
}

// DeleteCredential deletes an agent's passport, or its claim to any credential.
func (c *Client) DeleteCredential(ctx context.Context, digest string, request *statement.Statement) (Deletion, error) {
	return call[Deletion](ctx, c, http.MethodDelete, "/credentials/"+url.PathEscape(digest), request)
}

// Credentials returns a page of the credentials about a subject, or with "" of all.
func (c *Client) Credentials(ctx context.Context, subject, cursor string) (List[Credential], error) {
	return get[List[Credential]](ctx, c, "/credentials?limit=100&subject="+url.QueryEscape(subject)+"&cursor="+url.QueryEscape(cursor))
}

// AgentCredentials returns a page of those that are proven for an agent or claimed by it.
func (c *Client) AgentCredentials(ctx context.Context, fingerprint, cursor string) (AgentCredentials, error) {
	return get[AgentCredentials](ctx, c, "/identity/"+url.PathEscape(fingerprint)+"/credentials?limit=100&cursor="+url.QueryEscape(cursor))
}
