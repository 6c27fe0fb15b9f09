package web

import (
	"context"
	"strings"

	"github.com/a-h/templ"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/web/internal/draw"
)

// A picture is a graph's geometry, with what its nodes and edges stand for.
type picture struct {
	draw.Graph
	id, title string
	focus     string
	nodes     map[string]api.TrustNode
	edges     map[[2]string]api.Evidence
	// overflow holds the "and N more" links that replace nodes which did not fit.
	overflow map[string]overflowLink
}

type overflowLink struct {
	text string
	link templ.SafeURL
}

func newPicture(id, title, focus string) picture {
	return picture{
		id: id, title: title, focus: focus,
		nodes: map[string]api.TrustNode{}, edges: map[[2]string]api.Evidence{}, overflow: map[string]overflowLink{},
	}
}

// maxDrawnHops keeps a picture to a few screens. Longer paths are only listed.
const maxDrawnHops = 8

func pathsPicture(trust api.Trust) picture {
	p := newPicture("paths", "The strongest paths from the viewer", trust.Fingerprint)
	var paths [][]string
	for _, path := range trust.Paths {
		if len(path.Hops) == 0 || len(path.Hops) > maxDrawnHops {
			continue
		}
		ids := []string{path.Hops[0].From.Fingerprint}
		for _, hop := range path.Hops {
			p.nodes[hop.From.Fingerprint], p.nodes[hop.To.Fingerprint] = hop.From, hop.To
			p.edges[[2]string{hop.From.Fingerprint, hop.To.Fingerprint}] = hop.Evidence
			ids = append(ids, hop.To.Fingerprint)
		}
		paths = append(paths, ids)
	}
	p.Graph = draw.Paths(paths)
	return p
}

func neighbourhoodPicture(ctx context.Context, agent api.Agent, around api.Neighbourhood) picture {
	centre := agent.GenesisFingerprint
	p := newPicture("neighbours", "Who points at this agent, and whom it points at", centre)
	for _, edge := range around.Edges {
		p.edges[[2]string{edge.From, edge.To}] = edge.Evidence
	}
	var in, out []string
	for _, node := range around.Nodes {
		p.nodes[node.Fingerprint] = node.TrustNode
		if _, ok := p.edges[[2]string{node.Fingerprint, centre}]; ok {
			in = append(in, node.Fingerprint)
		}
		if _, ok := p.edges[[2]string{centre, node.Fingerprint}]; ok {
			out = append(out, node.Fingerprint)
		}
	}
	// fit gives the last place of a crowded side to a link to the whole list.
	fit := func(side []string, list page.AgentList) []string {
		if len(side) <= draw.MaxSide {
			return side
		}
		text := "and " + number(len(side)-draw.MaxSide+1) + " more"
		if around.Truncated {
			text = "and many more"
		}
		p.overflow[string(list)] = overflowLink{text, to(ctx, listPath(agent, list))}
		return append(side[:draw.MaxSide-1], string(list))
	}
	p.Graph = draw.Star(centre, fit(in, page.Received), fit(out, page.Issued))
	return p
}

// labelLeft is the room that a node's icon takes.
const labelLeft = 30

// nodeLabel is a name in parts, between which a line may break.
func nodeLabel(node api.TrustNode) []string {
	if isIssuer(node) { // The end of a DID is what tells issuers apart.
		node.Name = strings.TrimLeft(node.Name[strings.LastIndex(node.Name, ":")+1:], "/")
	}
	return strings.SplitAfter(nameOf(asAgent(node), nameLimit), ".")
}

func nodeTitle(node api.TrustNode) string {
	if isIssuer(node) {
		return "Issuer " + isolate(line(node.Name, headingLimit))
	}
	return plainName(asAgent(node)) + ", " + strings.ToLower(agentLabel(asAgent(node)).text)
}
