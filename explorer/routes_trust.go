package explorer

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

type trustQuery struct {
	Fingerprint string   `path:"fp" doc:"Of any key that the agent ever held, in hex or base64url."`
	Viewers     []string `query:"viewer,explode" doc:"A fingerprint or an issuer's name. For several, repeat it or use commas. The operator's anchors, if left out."`
}

type rankingQuery struct {
	Viewers []string `query:"viewer,explode" doc:"A fingerprint or an issuer's name. For several, repeat it or use commas. The operator's anchors, if left out."`
	api.Paging
}

type neighbourhoodQuery struct {
	Centre  string   `path:"fp" doc:"An agent's fingerprint, or an issuer's name."`
	Viewers []string `query:"viewer,explode" doc:"Whose scores choose among the neighbours. The operator's anchors, or nobody, if left out."`
	Depth   int      `query:"depth" minimum:"1" maximum:"3" default:"1" doc:"The most edges from the centre, in either direction."`
	Limit   int      `query:"limit" minimum:"1" default:"25" doc:"At most 100 nodes are given, the centre included."`
}

type trustBatchRequest struct {
	Viewers []string `query:"viewer,explode" doc:"Added to the viewers in the body."`
	Body    api.TrustQuery
}

func (s *server) addTrustRoutes() {
	handle(s, operation("GET /trust/{fp}", "trust", "Who vouches for an agent, as seen from a viewer"),
		func(ctx context.Context, in *trustQuery) (api.Trust, error) {
			return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Trust, error) { return at.Trust(in.Fingerprint) })
		})
	handle(s, operation("GET /ranking", "ranking", "The agents connected to a viewer, best first"),
		func(ctx context.Context, in *rankingQuery) (api.Ranking, error) {
			return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Ranking, error) { return at.Ranking(in.Paging) })
		})
	handle(s, operation("POST /trust/batch", "trust-batch", "The standings of up to 100 agents"),
		func(ctx context.Context, in *trustBatchRequest) (api.TrustBatch, error) {
			viewers := slices.Concat(in.Body.Viewers, in.Viewers)
			return query.WithScores(ctx, s.index, viewers, func(at *query.TrustSnapshot) (api.TrustBatch, error) { return at.TrustBatch(in.Body.Agents) })
		})
	handle(s, operation("GET /trust/{fp}/neighbourhood", "neighbourhood", "The nodes and edges around an agent or an issuer"),
		func(ctx context.Context, in *neighbourhoodQuery) (api.Neighbourhood, error) {
			return query.WithScores(ctx, s.index, in.Viewers, func(at *query.TrustSnapshot) (api.Neighbourhood, error) {
				return at.Neighbourhood(in.Centre, in.Depth, in.Limit)
			})
		})
	s.addExportRoute()
}

const (
	maxExports       = 4
	maxClientExports = 2
	// An export may take exportTimeout in all. The client has requestTimeout to read each buffer.
	exportTimeout = time.Hour
	exportBuffer  = 256 << 10
)

type exportQuery struct {
	Format string `query:"format" enum:"jsonl,graphml" default:"jsonl" doc:"JSON Lines or GraphML."`
}

func (s *server) addExportRoute() {
	op := operation("GET /graph", "graph", "The whole trust graph, as a download")
	op.Description = "JSON Lines has a line of type graph, then agent and issuer, then edge, and last a line of type end. " +
		"An export that cannot be finished breaks the connection."
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{}}}
	for _, format := range query.ExportFormats {
		op.Responses["200"].Content[format.MediaType] = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString}}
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

func (s *server) serveExport(w http.ResponseWriter, r *http.Request, format string) {
	export, err := s.index.Export(r.Context())
	if err != nil {
		writeError(w, s.explain(err))
		return
	}
	w.Header().Set("Content-Type", query.ExportFormats[format].MediaType)
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="trust-graph.%s"`, format))
	if r.Method == http.MethodHead {
		return
	}
	// It outlasts the request's own limit. A client that has gone shows in the next write.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), exportTimeout)
	defer cancel()
	out := bufio.NewWriterSize(deadlineWriter{w}, exportBuffer)
	if err = export.Write(ctx, out, format); err == nil {
		err = out.Flush()
	}
	if err != nil {
		s.Log.Info("an export was cut short", "error", err)
		// Break the connection, so that no client takes a part for the whole.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0)) // If this fails, the missing last line shows it.
	}
}

// A deadlineWriter sets a deadline for each write, in place of one for the whole reply.
type deadlineWriter struct {
	http.ResponseWriter
}

func (w deadlineWriter) Write(data []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(requestTimeout)) // A writer without deadlines needs none.
	return w.ResponseWriter.Write(data)
}
