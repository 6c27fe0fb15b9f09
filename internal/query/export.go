package query

import (
	"bufio"
	"context"
	"iter"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
)

const rowsPerRead = 4096

// An Export is the trust graph of one snapshot. To hold no connection for long, it reads
// inscription IDs in later snapshots, and fails if a reorganisation has replaced its tip.
type Export struct {
	db     *store.Store
	graph  *trustgraph.Graph
	nodes  map[trustgraph.Node]api.TrustNode
	header api.GraphHeader
	tip    *store.Block
}

// Export prepares the whole trust graph for writing.
func (ix *Index) Export(ctx context.Context) (*Export, error) {
	if err := ix.follower.Load(ctx); err != nil {
		return nil, err
	}
	return WithSnapshot(ctx, ix, func(snapshot *Snapshot) (*Export, error) {
		at, _, err := ix.graphAt(ctx, snapshot)
		if err != nil {
			return nil, err
		}
		e := &Export{db: ix.db, graph: at.graph, nodes: map[trustgraph.Node]api.TrustNode{}, tip: at.State.Tip}
		e.header = api.GraphHeader{Version: 1, Network: at.State.Network, Tip: at.tip(), Time: at.now.Unix(), Warning: at.Info().Caveat()}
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

// Write writes the graph in one of the [ExportFormats]. The caller flushes w.
func (e *Export) Write(ctx context.Context, w *bufio.Writer, format string) error {
	to := ExportFormats[format].newEncoder(w)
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

func (e *Export) readIDs(view *store.View, edges []trustgraph.Edge) (inscriptionIDs, error) {
	if err := checkTip(view, e.tip); err != nil {
		return nil, err
	}
	return view.InscriptionIDs(documentsBehind(edges))
}

// batches yields the items in slices of up to size, each valid until the next.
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
