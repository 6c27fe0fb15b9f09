package trustgraph

import (
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/trustgraph/internal/history"
	"github.com/atpx-project/atpx/verify/atp"
)

const credentialWeight = 1

// A Node is an agent or an issuer of credentials. One of its members is set.
// A graph has every agent of its snapshot. Its methods panic on a node that it lacks.
type Node struct {
	Agent  store.AgentID
	Issuer string
}

// An Edge says that one node vouches for another.
type Edge struct {
	From, To Node
	Weight   float64
	// Share is the part of From's score that the edge carries.
	Share float64

	// The evidence is a document of some kind, or else the digest of a credential.
	Kind       atp.Kind
	Document   store.Position
	Credential string
}

// A Graph is the nodes and edges of one moment. It is safe for concurrent use.
type Graph struct {
	// Its nodes are the agents of the records, and then the issuers of the vouches.
	topology *graph.Graph
	records  *history.Records
	vouches  credentials.Vouches
	period   history.Period
	texts    func() *history.Texts

	// A view that is used again is not pushed out by any number that are used once.
	views   *lru.TwoQueueCache[string, *View]
	pinned  atomic.Pointer[View]
	scoring *semaphore.Weighted
}

// newGraph returns the graph of the history so far.
func (f *Follower) newGraph(vouches credentials.Vouches, at validity.Moment) *Graph {
	records := f.history.Records
	g := &Graph{records: records, vouches: vouches, period: records.Period(at), scoring: f.scoring}
	g.texts = sync.OnceValue(func() *history.Texts { return records.Texts(at) })
	var edges []graph.Edge
	for i, vouch := range vouches.Edges {
		issuer, agent := Node{Issuer: vouch.Issuer}, Node{Agent: vouch.Agent}
		if g.Has(issuer) && g.Has(agent) {
			edges = append(edges, graph.Edge{From: g.number(issuer), To: g.number(agent), Weight: credentialWeight, Evidence: int32(i - len(vouches.Edges))})
		}
	}
	g.topology = records.Graph(&f.builder, at, len(vouches.Issuers), edges)
	g.views, _ = lru.New2Q[string, *View](viewsToKeep(g.topology)) // It fails only for a size below 2.
	return g
}

// validFor reports whether g, which may be nil, is still right for these vouches and that moment.
func (g *Graph) validFor(vouches credentials.Vouches, at validity.Moment) bool {
	return g != nil && g.vouches.Version == vouches.Version && g.period.Contains(at)
}

// Has reports whether a node is in the graph.
func (g *Graph) Has(node Node) bool {
	_, found := g.find(node)
	return found
}

func (g *Graph) find(node Node) (graph.Node, bool) {
	if node.Issuer == "" {
		return g.records.Node(node.Agent)
	}
	i := slices.IndexFunc(g.vouches.Issuers, func(issuer issuers.Issuer) bool { return issuer.Name == node.Issuer })
	return graph.Node(g.records.Agents() + i), i >= 0
}

func (g *Graph) number(node Node) graph.Node {
	number, found := g.find(node)
	if !found {
		panic("trustgraph: the node is not in this graph")
	}
	return number
}

func (g *Graph) node(number graph.Node) Node {
	if i := int(number) - g.records.Agents(); i >= 0 {
		return Node{Issuer: g.vouches.Issuers[i].Name}
	}
	return Node{Agent: g.records.Agent(number)}
}

func (g *Graph) edge(e graph.Edge) Edge {
	edge := Edge{From: g.node(e.From), To: g.node(e.To), Weight: float64(e.Weight), Share: g.topology.Share(e)}
	if e.Evidence < 0 {
		edge.Credential = g.vouches.Edges[len(g.vouches.Edges)+int(e.Evidence)].Digest
	} else {
		edge.Kind, edge.Document = g.records.Evidence(e)
	}
	return edge
}

func convert[From, To any](list []From, one func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = one(item)
	}
	return converted
}

// Nodes yields the agents, oldest first, and then the issuers by name.
func (g *Graph) Nodes() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		for number := range graph.Node(g.topology.Size()) {
			if !yield(g.node(number)) {
				return
			}
		}
	}
}

// Edges yields all edges, by their target and then by their author.
func (g *Graph) Edges() iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		for edge := range g.topology.Edges() {
			if !yield(g.edge(edge)) {
				return
			}
		}
	}
}

// A Neighbourhood is some nodes around a centre, and edges between them.
type Neighbourhood struct {
	// Nodes are the centre and then the nearest, at the Distances of the same index.
	Nodes     []Node
	Distances []int
	Edges     []Edge
	// Truncated means that nodes or edges were left out.
	Truncated bool
}

// Neighbourhood returns up to limit nodes within depth edges of a centre, in either
// direction. Of those equally near it prefers the best in a view, which may be nil, and then the oldest.
func (g *Graph) Neighbourhood(centre Node, depth, limit int, view *View) Neighbourhood {
	var scores *graph.Scores
	if view != nil {
		scores = view.scores
	}
	n := g.topology.Neighbourhood(g.number(centre), depth, limit, scores)
	return Neighbourhood{
		Nodes: convert(n.Nodes, g.node), Distances: convert(n.Nodes, func(node graph.Node) int { return n.Distances[node] }),
		Edges: convert(n.Edges, g.edge), Truncated: n.Truncated,
	}
}
