package query

import (
	"fmt"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/atp"
)

// inscriptionIDs holds the IDs of the documents behind some edges.
type inscriptionIDs map[store.Position]inscription.ID

func documentsBehind(edges []trustgraph.Edge) []store.Position {
	positions := make([]store.Position, 0, len(edges))
	for _, edge := range edges {
		if edge.Credential == "" {
			positions = append(positions, edge.Document)
		}
	}
	return positions
}

func (at *Snapshot) inscriptionIDs(edges []trustgraph.Edge) (inscriptionIDs, error) {
	ids := make(inscriptionIDs, len(edges))
	return ids, keepAll(&at.kept.ids, ids, documentsBehind(edges), at.view.InscriptionIDs)
}

var evidenceKinds = map[atp.Kind]string{atp.KindAttestation: "attestation", atp.KindReceipt: "receipt"}

func (ids inscriptionIDs) evidence(edge trustgraph.Edge) api.Evidence {
	if edge.Credential != "" {
		return api.Evidence{Kind: "credential", Weight: edge.Weight, Credential: edge.Credential}
	}
	id := ids[edge.Document].String()
	txid, _, _ := strings.Cut(id, "i")
	return api.Evidence{Kind: evidenceKinds[edge.Kind], Weight: edge.Weight, InscriptionID: txid, DocumentID: id}
}

// loadNodes reads what describeNode needs.
func (at *Snapshot) loadNodes(nodes []trustgraph.Node) error {
	var ids []store.AgentID
	for _, node := range nodes {
		if node.Issuer == "" {
			ids = append(ids, node.Agent)
		}
	}
	return at.loadAgents(ids)
}

func (at *Snapshot) describeNode(node trustgraph.Node) api.TrustNode {
	if node.Issuer != "" {
		return api.TrustNode{Type: "issuer", Fingerprint: node.Issuer, Name: node.Issuer, Status: string(store.Active)}
	}
	agent := at.agents[node.Agent]
	return api.TrustNode{Type: "agent", Fingerprint: agent.Fingerprint, Name: agent.Name, Status: string(agent.Status), Compromised: agent.Compromised, Withheld: agent.Withheld}
}

func (at *TrustSnapshot) standing(node trustgraph.Node) api.Standing {
	standing := api.Standing{TrustNode: at.describeNode(node)}
	if at.scores == nil {
		return standing
	}
	place := at.scores.Standing(node)
	if place.Connected {
		standing.Connected, standing.Score, standing.Hops = true, place.Score, &place.Hops
	}
	if place.Rank > 0 {
		standing.Rank = &place.Rank
	}
	return standing
}

func (at *Snapshot) tip() *api.Tip {
	if at.State.Tip == nil {
		return nil
	}
	return &api.Tip{Height: at.State.Tip.Height, Hash: at.State.Tip.Hash.String()}
}

// Viewpoint says from whom, and at which tip, the scores are seen.
func (at *TrustSnapshot) Viewpoint() api.Viewpoint {
	viewpoint := api.Viewpoint{Viewers: []api.TrustNode{}, Anchored: at.anchored, Network: at.State.Network, Tip: at.tip(), Warning: at.Info().Caveat()}
	for _, viewer := range at.viewers {
		viewpoint.Viewers = append(viewpoint.Viewers, at.describeNode(viewer))
	}
	if at.scores != nil {
		viewpoint.Reached = at.scores.Reached()
	}
	return viewpoint
}

// summarise says where an agent stands, and never whether to trust it.
func summarise(t api.Trust) string {
	viewer := "the viewer"
	if t.Anchored {
		viewer = "the operator's anchors"
	} else if len(t.Viewers) > 1 {
		viewer = "the viewers"
	}
	summary := ""
	switch {
	case t.Compromised:
		return "This agent is not connected to anyone: it was revoked as key-compromised, so no vouch for it or by it counts."
	case !slices.ContainsFunc(t.Viewers, func(n api.TrustNode) bool { return !n.Compromised }):
		summary = "This agent is not connected: no vouch counts from a viewer that was revoked as key-compromised."
	case !t.Connected:
		summary = fmt.Sprintf("This agent is not connected: no path of vouches leads to it from %s.", viewer)
	case t.Rank == nil:
		summary = "This agent is a viewer: scores start from it, so its own says nothing about it."
	default:
		summary = fmt.Sprintf("This agent ranks %d of the %d connected to %s. That measures connection, not honesty.", *t.Rank, t.Reached, viewer)
	}
	if t.Status != string(store.Active) {
		summary += fmt.Sprintf(" It is %s.", t.Status)
	}
	return summary
}
