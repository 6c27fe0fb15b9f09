package explorer

import (
	"context"
	"errors"
	"iter"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
)

// An export is the graph of one snapshot, with its nodes described. It reads the
// edges' inscription IDs as it goes, in snapshots of their own: those cannot
// change while the first one's tip stays in the chain.
type export struct {
	db     *store.Store
	graph  *trustgraph.Graph
	nodes  map[trustgraph.Node]api.TrustNode
	header api.GraphHeader
	tip    *store.Block
}

func (s *server) startExport(ctx context.Context) (*export, error) {
	if err := s.follower.Load(ctx); err != nil {
		return nil, err
	}
	return look(ctx, s, func(plain *snapshot) (*export, error) {
		at, _, err := s.graphAt(ctx, plain)
		if err != nil {
			return nil, err
		}
		e := &export{db: s.Store, graph: at.graph, nodes: map[trustgraph.Node]api.TrustNode{}, tip: at.state.Tip}
		e.header = api.GraphHeader{Version: 1, Network: at.state.Network, Tip: at.tip(), Time: at.now.Unix(), Warning: at.info("").Caveat()}
		for nodes := range batches(at.graph.Nodes(), rowsPerRead) {
			if err := at.loadNodes(nodes); err != nil {
				return nil, err
			}
			for _, node := range nodes {
				e.nodes[node] = at.describeNode(node)
			}
			clear(at.agents)
		}
		return e, nil
	})
}

func (e *export) write(ctx context.Context, to graphEncoder) error {
	if err := to.header(e.header); err != nil {
		return err
	}
	for node := range e.graph.Nodes() {
		if err := to.node(e.nodes[node]); err != nil {
			return err
		}
	}
	end := api.GraphEnd{Nodes: len(e.nodes)}
	for edges := range batches(e.graph.Edges(), rowsPerRead) {
		ids, err := store.Read(ctx, e.db, func(view *store.View) (inscriptionIDs, error) { return e.readIDs(view, edges) })
		if err != nil {
			return err
		}
		for _, edge := range edges {
			if err := to.edge(api.TrustEdge{From: e.nodes[edge.From].Fingerprint, To: e.nodes[edge.To].Fingerprint, Evidence: ids.evidence(edge)}); err != nil {
				return err
			}
		}
		end.Edges += len(edges)
	}
	return to.end(end)
}

func (e *export) readIDs(view *store.View, edges []trustgraph.Edge) (inscriptionIDs, error) {
	block, err := view.Block(e.tip.Height)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	if block.Hash != e.tip.Hash {
		return nil, errors.New("a reorganisation replaced its tip")
	}
	return readInscriptionIDs(view, edges)
}

// batches yields the items in slices of up to size, each good until the next.
func batches[T any](items iter.Seq[T], size int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		var batch []T
		for item := range items {
			if batch = append(batch, item); len(batch) < size {
				continue
			}
			if !yield(batch) {
				return
			}
			batch = batch[:0]
		}
		if len(batch) > 0 {
			yield(batch)
		}
	}
}
