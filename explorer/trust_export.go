package explorer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
)

const (
	maxExports       = 4
	maxClientExports = 2
	// An export may take exportTimeout, and the client requestTimeout for each exportBuffer of it.
	exportTimeout = time.Hour
	exportBuffer  = 256 << 10
	rowsPerRead   = 4096
)

type exportQuery struct {
	Format string `query:"format" enum:"jsonl,graphml" default:"jsonl" doc:"JSON Lines or GraphML."`
}

func (s *server) addExportRoute() {
	op := operation("GET /graph", "graph", "The whole trust graph, as a download")
	op.Description = "JSON Lines has a line of type graph, then agent and issuer, then edge, and last a line of type end. " +
		"An export that cannot be finished breaks the connection."
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{}}}
	for _, format := range exportFormats {
		op.Responses["200"].Content[format.contentType] = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString}}
	}
	running := new(runningExports)
	huma.Register(s.api, op, func(_ context.Context, in *exportQuery) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(ctx huma.Context) {
			r, w := humago.Unwrap(ctx)
			client := s.client(r)
			if !running.enter(client) {
				w.Header().Set("Retry-After", "10")
				writeError(w, refuse(http.StatusTooManyRequests, "Too many exports are under way. Try again in 10 s."))
				return
			}
			defer running.leave(client)
			s.serveExport(w, r, in.Format)
		}}, nil
	})
}

// runningExports bounds the memory and the work of exports, and keeps one client from taking them all.
type runningExports struct {
	mu      sync.Mutex
	clients []netip.Prefix
}

func (e *runningExports) enter(client netip.Prefix) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	own := slices.DeleteFunc(slices.Clone(e.clients), func(other netip.Prefix) bool { return other != client })
	if len(e.clients) == maxExports || len(own) == maxClientExports {
		return false
	}
	e.clients = append(e.clients, client)
	return true
}

func (e *runningExports) leave(client netip.Prefix) {
	e.mu.Lock()
	defer e.mu.Unlock()
	i := slices.Index(e.clients, client)
	e.clients = slices.Delete(e.clients, i, i+1)
}

func (s *server) serveExport(w http.ResponseWriter, r *http.Request, formatName string) {
	export, err := s.startExport(r.Context())
	if err != nil {
		writeError(w, s.explain(err))
		return
	}
	format := exportFormats[formatName]
	w.Header().Set("Content-Type", format.contentType)
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="trust-graph.%s"`, formatName))
	if r.Method == http.MethodHead {
		return
	}
	// It outlasts the request's own limit. A client that has gone shows in the next write.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), exportTimeout)
	defer cancel()
	out := bufio.NewWriterSize(patientWriter{w}, exportBuffer)
	if err = export.write(ctx, format.newEncoder(out)); err == nil {
		err = out.Flush()
	}
	if err != nil {
		s.Log.Info("an export was cut short", "error", err)
		// Now the reply cannot be closed properly, so no client takes a part for the whole.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0)) // Without deadlines, the missing end tells.
	}
}

// A patientWriter gives the client a time for each write, in place of one for the whole reply.
type patientWriter struct {
	http.ResponseWriter
}

func (w patientWriter) Write(data []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(requestTimeout)) // Then there is none to move.
	return w.ResponseWriter.Write(data)
}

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
