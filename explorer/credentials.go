package explorer

import (
	"context"
	"errors"
	"math"
	"net/http"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
)

// checkCredential judges what people paste or upload, and stores nothing.
func (s *server) checkCredential(ctx context.Context, data []byte) (api.Report, error) {
	return inSlot(ctx, s, func() (api.Report, error) { return s.Credentials.Check(data), nil })
}

func (s *server) submitCredential(ctx context.Context, in *postedCredential) (api.Submitted, error) {
	submission, err := api.ParseSubmission(in.RawBody)
	if err != nil {
		return api.Submitted{}, badRequest("%v", err)
	}
	return inSlot(ctx, s, func() (api.Submitted, error) {
		result, err := s.Credentials.Submit(ctx, submission)
		return result, credentialRefusal(err)
	})
}

var refusalStatuses = map[credentials.Reason]int{
	credentials.Malformed:     http.StatusBadRequest,
	credentials.Unknown:       http.StatusNotFound,
	credentials.Forbidden:     http.StatusForbidden,
	credentials.TooManyClaims: http.StatusConflict,
	credentials.Deleted:       http.StatusGone,
}

func credentialRefusal(err error) error {
	if refusal, ok := errors.AsType[*credentials.Refusal](err); ok {
		return refuse(refusalStatuses[refusal.Reason], "%s", refusal.Message)
	}
	return err
}

func (s *server) credentialList(at *snapshot, in *credentialsQuery) (api.List[api.Credential], error) {
	return credentialPage(in.Paging, func(before int64, limit int) ([]api.Credential, error) {
		return s.Credentials.Credentials(at.view, in.Subject, before, limit)
	})
}

func (s *server) agentCredentials(at *snapshot, fingerprint string, paging api.Paging) (page api.AgentCredentials, err error) {
	var agent store.Agent
	if agent, err = at.agent(fingerprint); err != nil {
		return page, err
	}
	if page.Passports, err = s.Credentials.MergedPassports(at.view, agent); err != nil {
		return page, err
	}
	page.List, err = credentialPage(paging, func(before int64, limit int) ([]api.Credential, error) {
		return s.Credentials.CredentialsOf(at.view, agent, before, limit)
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
