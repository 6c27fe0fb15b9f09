package query

import (
	"context"
	"errors"
	"math"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
)

// CheckCredential judges what people paste or upload, and stores nothing.
func (ix *Index) CheckCredential(ctx context.Context, data []byte) (api.Report, error) {
	return withRevocations(ctx, ix, func() (api.Report, error) { return ix.credentials.Check(data), nil })
}

// withRevocations runs a check in its slot, with all stored revocations in force.
func withRevocations[T any](ctx context.Context, ix *Index, check func() (T, error)) (T, error) {
	return inSlot(ctx, ix.verifying, func() (none T, err error) {
		if _, err := WithSnapshot(ctx, ix, func(at *Snapshot) (any, error) { return ix.credentials.TrustIn(at.view) }); err != nil {
			return none, err
		}
		return check()
	})
}

// SubmitCredential verifies a submission, and stores it if it is valid.
func (ix *Index) SubmitCredential(ctx context.Context, data []byte) (api.Submitted, error) {
	submission, err := api.ParseSubmission(data)
	if err != nil {
		return api.Submitted{}, refuse(Malformed, "%v", err)
	}
	result, err := withRevocations(ctx, ix, func() (api.Submitted, error) { return ix.credentials.Submit(ctx, submission) })
	return result, credentialRefusal(err)
}

// DeleteCredential acts on an agent's signed request to delete its passport or its claim.
func (ix *Index) DeleteCredential(ctx context.Context, digest string, signed *statement.Statement) (api.Deletion, error) {
	deletion, err := inSlot(ctx, ix.verifying, func() (api.Deletion, error) { return ix.credentials.Delete(ctx, strings.ToLower(digest), signed) })
	return deletion, credentialRefusal(err)
}

var credentialReasons = map[credentials.Reason]Reason{
	credentials.Malformed: Malformed, credentials.Unknown: NotFound, credentials.Forbidden: Forbidden,
	credentials.TooManyClaims: TooManyClaims, credentials.Deleted: Deleted,
}

func credentialRefusal(err error) error {
	if refusal, ok := errors.AsType[*credentials.Refusal](err); ok {
		return &Refusal{credentialReasons[refusal.Reason], refusal.Message}
	}
	return err
}

// Credential returns a stored credential by its digest, in hex.
func (at *Snapshot) Credential(digest string) (api.Credential, error) {
	found, err := at.index.credentials.Credential(at.view, strings.ToLower(digest))
	return found, orNotFound(err, "No credential with that digest is stored.")
}

// Credentials lists stored credentials, the latest to arrive first. An empty subject means any.
func (at *Snapshot) Credentials(subject string, paging api.Paging) (api.List[api.Credential], error) {
	return credentialPage(paging, func(before int64, limit int) ([]api.Credential, error) {
		return at.index.credentials.Credentials(at.view, subject, before, limit)
	})
}

// CredentialsOf lists the credentials that are proven for an agent or claimed by it.
func (at *Snapshot) CredentialsOf(fingerprint string, paging api.Paging) (page api.AgentCredentials, err error) {
	var agent store.Agent
	if agent, err = at.findAgent(fingerprint); err != nil {
		return page, err
	}
	if page.Passports, err = at.index.credentials.MergedPassports(at.view, agent); err != nil {
		return page, err
	}
	page.List, err = credentialPage(paging, func(before int64, limit int) ([]api.Credential, error) {
		return at.index.credentials.CredentialsOf(at.view, agent, before, limit)
	})
	return page, err
}

func credentialPage(paging api.Paging, list func(before int64, limit int) ([]api.Credential, error)) (api.List[api.Credential], error) {
	before, err := cursorNumber(paging, math.MaxInt64)
	if err != nil {
		return api.List[api.Credential]{}, err
	}
	limit := pageSize(paging)
	found, err := list(before, limit+1)
	cursor := func(c api.Credential) *string { return cursorAt(c.Sequence) }
	return listOf(found, limit, cursor, func(c api.Credential) api.Credential { return c }), err
}
