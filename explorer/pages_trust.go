package explorer

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

const maxCandidates = 10

// rankingIfViewed is nil if there is nobody to see from.
func (v *visit) rankingIfViewed(paging api.Paging) (*api.Ranking, error) {
	if v.scores == nil {
		return nil, nil
	}
	ranking, err := v.ranking(paging)
	return &ranking, err
}

// trustIfViewed is nil if there is nobody to see from.
func (v *visit) trustIfViewed(fingerprint string) (*api.Trust, error) {
	if v.scores == nil {
		return nil, nil
	}
	trust, err := v.trust(fingerprint)
	return &trust, err
}

func (v *visit) rankingPage() (any, error) {
	shown := page.Ranking{Search: v.searchText("as")}
	found, err := v.search(&searchQuery{Text: shown.Search, Paging: api.Paging{Limit: maxCandidates}})
	if err != nil {
		return nil, err
	}
	for _, result := range found.Items {
		if result.Agent != nil {
			shown.Candidates = append(shown.Candidates, *result.Agent)
		}
	}
	shown.Ranking, err = v.rankingIfViewed(v.paging())
	return shown, err
}

func (v *visit) trustPage() (any, error) {
	agent, err := v.agent(v.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	shown := page.Trust{Agent: mention(agent)}
	if shown.Trust, err = v.trustIfViewed(agent.Fingerprint); err != nil {
		return nil, err
	}
	shown.Neighbourhood, err = v.neighbourhood(&neighbourhoodQuery{Centre: agent.Fingerprint, Limit: maxLimit})
	return shown, err
}

func (v *visit) credentialsPage() (any, error) {
	agent, err := v.agent(v.request.PathValue("fp"))
	if err != nil {
		return nil, err
	}
	list, err := v.server.agentCredentials(v.snapshot, agent.Fingerprint, v.paging())
	return page.Credentials{Agent: mention(agent), Credentials: list}, err
}

func (v *visit) credentialPage() (any, error) {
	digest := strings.ToLower(v.request.PathValue("digest"))
	if raw, err := hex.DecodeString(digest); err != nil || len(raw) != sha256.Size {
		return nil, badRequest("A credential is named by its digest, of 64 hex digits.")
	}
	found, err := v.server.Credentials.Credential(v.view, digest)
	if err != nil || found.ProvenFor == "" {
		return page.Credential{Credential: found}, missing(err, "No credential with that digest is stored.")
	}
	holder, err := v.agent(found.ProvenFor)
	return page.Credential{Credential: found, Holder: new(mention(holder))}, err
}
