package explorer

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/query"
)

const maxCandidates = 10

// ifScored returns nil, in place of a refusal, where there is no viewer to score from.
func ifScored[T any](answer T, err error) (*T, error) {
	if refusal, ok := errors.AsType[*query.Refusal](err); ok && refusal.Reason == query.ViewerRequired {
		return nil, nil
	}
	return &answer, err
}

func (p *pageRequest) rankingPage() (any, error) {
	shown := page.Ranking{Search: p.searchText("as")}
	found, err := p.Search(shown.Search, api.Paging{Limit: maxCandidates})
	if err != nil {
		return nil, err
	}
	for _, result := range found.Items {
		if result.Agent != nil {
			shown.Candidates = append(shown.Candidates, *result.Agent)
		}
	}
	shown.Ranking, err = ifScored(p.Ranking(p.paging()))
	return shown, err
}

func (p *pageRequest) trustPage() (any, error) {
	agent, err := p.Agent(p.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	shown := page.Trust{Agent: agent}
	if shown.Trust, err = ifScored(p.Trust(agent.GenesisFingerprint)); err != nil {
		return nil, err
	}
	shown.Neighbourhood, err = p.Neighbourhood(agent.GenesisFingerprint, 1, query.MaxLimit)
	return shown, err
}

func (p *pageRequest) credentialsPage() (any, error) {
	agent, err := p.Agent(p.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	list, err := p.CredentialsOf(agent.GenesisFingerprint, p.paging())
	return page.Credentials{Agent: agent, Credentials: list}, err
}

func (p *pageRequest) credentialPage() (any, error) {
	digest := p.request.PathValue("digest")
	if raw, err := hex.DecodeString(digest); err != nil || len(raw) != sha256.Size {
		return nil, badRequest("A credential is named by its digest, of 64 hex digits.")
	}
	found, err := p.Credential(digest)
	if err != nil || found.ProvenFor == "" {
		return page.Credential{Credential: found}, err
	}
	holder, err := p.Agent(found.ProvenFor)
	return page.Credential{Credential: found, Holder: &holder}, err
}
