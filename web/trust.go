package web

import (
	"context"
	"fmt"
	"net/url"
	"slices"

	"github.com/a-h/templ"

	"github.com/atpx-project/atpx/internal/api"
)

func trustPath(agent api.Agent) string {
	return "/trust/" + agent.GenesisFingerprint
}

// asAgent lets a node that is an agent be shown like any other.
func asAgent(node api.TrustNode) api.Agent {
	return api.Agent{GenesisFingerprint: node.Fingerprint, Name: node.Name, Status: node.Status, Compromised: node.Compromised, Withheld: node.Withheld}
}

func isIssuer(node api.TrustNode) bool {
	return node.Type == "issuer"
}

// viewAs links to the ranking as one agent or issuer sees it.
func viewAs(ctx context.Context, viewer string) templ.SafeURL {
	return address(ctx, "/trust", url.Values{"viewer": {viewer}})
}

func isViewer(ctx context.Context, agent api.Agent) bool {
	return slices.ContainsFunc(frame(ctx).Viewers, func(n api.TrustNode) bool { return n.Fingerprint == agent.GenesisFingerprint })
}

// nodeLink leads to an agent's own graphs. An issuer has no page but its view.
func nodeLink(ctx context.Context, node api.TrustNode) templ.SafeURL {
	if isIssuer(node) {
		return viewAs(ctx, node.Fingerprint)
	}
	return to(ctx, trustPath(asAgent(node)))
}

func evidenceLink(ctx context.Context, evidence api.Evidence) templ.SafeURL {
	if evidence.Credential != "" {
		return to(ctx, credentialPath(evidence.Credential))
	}
	return to(ctx, documentPath(evidence.DocumentID))
}

// score keeps three figures, as scores fall steeply with distance.
func score(value float64) string {
	return fmt.Sprintf("%#.3g", value)
}

func percent(share float64) string {
	switch {
	case share > 0 && share < 0.01:
		return "<1%"
	case share > 0.99 && share < 1:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// validVerdict stands in where the API gives only the detail of a document, which is then valid.
func validVerdict(kind string) api.Verdict {
	return api.Verdict{Status: "valid", Valid: true, Type: kind}
}
