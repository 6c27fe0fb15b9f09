package explorer

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/query"
)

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

// A download is an export that is ready to be written.
type download struct {
	name, mediaType string
	write           func(context.Context, *bufio.Writer) error
	compressible    bool
}

func (s *server) addExportRoutes() {
	running := &quota{name: "exports", inAll: maxExports, perClient: maxClientExports, forLoopback: maxClientExports}

	graph := exportOperation("GET /graph", "graph", "The whole trust graph, as a download",
		"JSON Lines has a line of type graph, then agent and issuer, then edge, and last a line of type end.",
		query.ExportFormats["jsonl"].MediaType, query.ExportFormats["graphml"].MediaType)
	huma.Register(s.api, graph, func(_ context.Context, in *exportQuery) (*huma.StreamResponse, error) {
		return s.export(running, func(ctx context.Context) (download, error) {
			export, err := s.index.Export(ctx)
			write := func(ctx context.Context, w *bufio.Writer) error { return export.Write(ctx, w, in.Format) }
			return download{"trust-graph." + in.Format, query.ExportFormats[in.Format].MediaType, write, true}, err
		}), nil
	})

	facts := exportOperation("GET /snapshot", "snapshot", "The block headers and proven documents, from which another index can be filled",
		"The bytes are those of atpx snapshot, and --from-snapshot reads them.", snapshot.MediaType)
	huma.Register(s.api, facts, func(context.Context, *struct{}) (*huma.StreamResponse, error) {
		return s.export(running, func(ctx context.Context) (download, error) {
			export, err := s.index.ExportChain(ctx)
			write := func(ctx context.Context, w *bufio.Writer) error { return export.Write(ctx, w) }
			return download{"atpx.snapshot", snapshot.MediaType, write, false}, err
		}), nil
	})
}

func exportOperation(route, id, summary, description string, mediaTypes ...string) huma.Operation {
	op := operation(route, id, summary)
	op.Description = description + " An export that cannot be finished breaks the connection."
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{}}}
	for _, mediaType := range mediaTypes {
		op.Responses["200"].Content[mediaType] = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString}}
	}
	return op
}

// export prepares and sends a download, unless too many are running.
func (s *server) export(running *quota, prepare func(context.Context) (download, error)) *huma.StreamResponse {
	return s.longReply(running, func(w http.ResponseWriter, r *http.Request) {
		if file, err := prepare(r.Context()); err != nil {
			writeError(w, s.explain(err))
		} else {
			s.sendDownload(w, r, file)
		}
	})
}

func (s *server) sendDownload(w http.ResponseWriter, r *http.Request, file download) {
	w.Header().Set("Content-Type", file.mediaType)
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s"`, file.name))
	compressed := file.compressible && acceptsGzip(r)
	if compressed {
		w.Header().Set("Content-Encoding", "gzip")
	}
	if r.Method == http.MethodHead {
		return
	}
	// It outlasts the request's own limit. A client that has gone shows in the next write.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), exportTimeout)
	defer cancel()
	write := func(to io.Writer) error {
		out := bufio.NewWriterSize(to, exportBuffer)
		if err := file.write(ctx, out); err != nil {
			return err
		}
		return out.Flush()
	}
	_ = http.NewResponseController(w).Flush() // This makes it a stream. If the client has gone, the next write fails too.
	var err error
	if compressed {
		err = writeGzip(deadlineWriter{w}, write)
	} else {
		err = write(deadlineWriter{w})
	}
	if err != nil {
		s.Log.Info("an export was cut short", "error", err)
		// Break the connection, so that no client takes a part for the whole.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0)) // If this fails, the missing end shows it.
	}
}

// A deadlineWriter renews the deadline for each write.
type deadlineWriter struct {
	http.ResponseWriter
}

func (w deadlineWriter) Write(data []byte) (int, error) {
	renewWriteDeadline(w.ResponseWriter)
	return w.ResponseWriter.Write(data)
}
