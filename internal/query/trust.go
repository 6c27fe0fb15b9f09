package query

import (
	"errors"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/trustgraph"
)

const (
	maxVouchers = 10
	maxPaths    = 5
	maxWarnings = 5 // disputes, and withdrawn attestations
)

// Trust returns an agent's score and rank, with the reasons for them.
func (at *TrustSnapshot) Trust(fingerprint string) (api.Trust, error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return api.Trust{}, err
	}
	if at.scores == nil {
		return api.Trust{}, errViewerRequired
	}
	node := trustgraph.Node{Agent: agent.ID}
	trust := api.Trust{Standing: at.standing(node), Viewpoint: at.Viewpoint()}
	trust.Summary = summarise(trust)
	if err := at.addReasons(&trust, node); err != nil {
		return api.Trust{}, err
	}
	err = at.addWarnings(&trust, agent.ID)
	return trust, err
}

// reasons are the best of a node's vouchers, how many it has, and the strongest paths to it.
type reasons struct {
	vouchers []trustgraph.Edge
	count    int
	paths    [][]trustgraph.Edge
}

// A reasonsKey covers credentials and the clock too, since a view is of one graph.
type reasonsKey struct {
	view uint64
	node trustgraph.Node
}

// reasonsFor keeps what it finds for a node with many vouchers. For others, to search again costs less.
func (at *TrustSnapshot) reasonsFor(node trustgraph.Node) (r reasons) {
	const manyVouchers = 100
	key := reasonsKey{at.scores.Serial(), node}
	if found, ok := at.kept.reasons.get(key); ok {
		return found.value
	}
	r.vouchers, r.count = at.scores.Vouchers(node, maxVouchers)
	if r.paths = at.scores.Paths(node, maxPaths); r.count > manyVouchers {
		at.kept.reasons.put(key, entry[reasons]{value: r})
	}
	return r
}

// addReasons adds the vouchers and the paths.
func (at *TrustSnapshot) addReasons(trust *api.Trust, node trustgraph.Node) error {
	found := at.reasonsFor(node)
	vouchers, paths := found.vouchers, found.paths
	edges := slices.Concat(append([][]trustgraph.Edge{vouchers}, paths...)...)
	authors := make([]trustgraph.Node, len(edges))
	for i, edge := range edges {
		authors[i] = edge.From
	}
	if err := at.loadNodes(authors); err != nil {
		return err
	}
	ids, err := at.inscriptionIDs(edges)
	if err != nil {
		return err
	}

	trust.VoucherCount, trust.Vouchers, trust.Paths = found.count, make([]api.Voucher, 0, len(vouchers)), make([]api.Path, 0, len(paths))
	for _, edge := range vouchers {
		voucher := api.Voucher{TrustNode: at.describeNode(edge.From), Evidence: ids.evidence(edge), Sent: at.scores.Score(edge.From) * edge.Share}
		if trust.Score > 0 {
			voucher.Share = min(voucher.Sent/trust.Score, 1)
		}
		trust.Vouchers = append(trust.Vouchers, voucher)
	}
	for _, edges := range paths {
		path := api.Path{Strength: 1, Hops: make([]api.Hop, 0, len(edges))}
		for _, edge := range edges {
			path.Hops = append(path.Hops, api.Hop{From: at.describeNode(edge.From), To: at.describeNode(edge.To), Evidence: ids.evidence(edge), Share: edge.Share})
			path.Strength *= edge.Share
		}
		trust.Paths = append(trust.Paths, path)
	}
	return nil
}

// addWarnings adds the disputes and the withdrawn attestations.
func (at *Snapshot) addWarnings(trust *api.Trust, agent store.AgentID) error {
	counts, err := at.warnings(agent)
	if err != nil {
		return err
	}
	disputes, err := at.latestOf(agent, store.Disputant, counts.Disputes)
	if err != nil {
		return err
	}
	trust.Disputes, trust.LatestDisputes = counts.Disputes, details(disputes, func(d api.Document) *api.Receipt { return d.Receipt }).Items
	withdrawn, err := at.latestOf(agent, store.FormerSubject, counts.Withdrawn)
	trust.Withdrawn, trust.LatestWithdrawn = counts.Withdrawn, details(withdrawn, func(d api.Document) *api.Attestation { return d.Attestation }).Items
	return err
}

func (at *Snapshot) warnings(agent store.AgentID) (store.Warnings, error) {
	return keep(at, &at.kept.warnings, agent, func() (store.Warnings, error) { return at.view.Warnings(agent) })
}

// latestOf lists the latest few of the count documents in which an agent has a role.
func (at *Snapshot) latestOf(agent store.AgentID, role store.Role, count int) (none api.List[api.Document], err error) {
	if count == 0 {
		return none, nil
	}
	return at.documentsOf(agent, []store.Role{role}, store.End, maxWarnings)
}

// Ranking lists the connected agents, best first. The cursor is the last rank returned.
func (at *TrustSnapshot) Ranking(paging api.Paging) (api.Ranking, error) {
	if at.scores == nil {
		return api.Ranking{}, errViewerRequired
	}
	after, err := cursorNumber(paging, 0)
	if err != nil {
		return api.Ranking{}, err
	}
	nodes := at.scores.Ranking(int(after), pageSize(paging)+1)
	if err := at.loadNodes(nodes); err != nil {
		return api.Ranking{}, err
	}
	cursor := func(node trustgraph.Node) *string { return cursorAt(at.scores.Standing(node).Rank) }
	return api.Ranking{List: listOf(nodes, pageSize(paging), cursor, at.standing), Viewpoint: at.Viewpoint()}, nil
}

// TrustBatch scores several agents. One that is unknown fails only its own item.
func (at *TrustSnapshot) TrustBatch(fingerprints []string) (api.TrustBatch, error) {
	if at.scores == nil {
		return api.TrustBatch{}, errViewerRequired
	}
	batch := api.TrustBatch{Viewpoint: at.Viewpoint()}
	for _, fingerprint := range fingerprints {
		result, err := at.trustResult(strings.TrimSpace(fingerprint))
		if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Reason == NotFound {
			result.Error = &api.ErrorDetail{Code: "not_found", Message: refusal.Message}
		} else if err != nil {
			return api.TrustBatch{}, err
		}
		result.Query = printable.Short(fingerprint, 200)
		batch.Items = append(batch.Items, result)
	}
	return batch, nil
}

func (at *TrustSnapshot) trustResult(fingerprint string) (result api.TrustResult, err error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return result, err
	}
	result.Standing = new(at.standing(trustgraph.Node{Agent: agent.ID}))
	counts, err := at.warnings(agent.ID)
	result.Disputes, result.Withdrawn = counts.Disputes, counts.Withdrawn
	return result, err
}

// Neighbourhood returns up to limit nodes within depth edges of an agent or issuer. It needs no viewer.
func (at *TrustSnapshot) Neighbourhood(name string, depth, limit int) (none api.Neighbourhood, err error) {
	centre, err := at.findNode(name)
	if err != nil {
		return none, err
	}
	around := at.graph.Neighbourhood(centre, depth, pageSize(api.Paging{Limit: limit}), at.scores)
	if err := at.loadNodes(around.Nodes); err != nil {
		return none, err
	}
	ids, err := at.inscriptionIDs(around.Edges)
	if err != nil {
		return none, err
	}
	neighbourhood := api.Neighbourhood{Edges: []api.TrustEdge{}, Truncated: around.Truncated, Viewpoint: at.Viewpoint()}
	for i, node := range around.Nodes {
		neighbourhood.Nodes = append(neighbourhood.Nodes, api.Neighbour{Standing: at.standing(node), Distance: around.Distances[i]})
	}
	for _, edge := range around.Edges {
		from, to := at.describeNode(edge.From), at.describeNode(edge.To)
		neighbourhood.Edges = append(neighbourhood.Edges, api.TrustEdge{From: from.Fingerprint, To: to.Fingerprint, Evidence: ids.evidence(edge)})
	}
	return neighbourhood, nil
}
