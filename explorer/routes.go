package explorer

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

// maxBody has room for the largest document, spelled in hex or base64.
const maxBody = 2 << 20

func (s *server) startAPI() {
	config := huma.DefaultConfig("atpx", s.Version)
	introduce(config.OpenAPI, s.BaseURL)
	// The reference is one of our own pages, and replies hold nothing but their data.
	config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", nil
	config.Formats = map[string]huma.Format{"application/json": jsonFormat, "json": jsonFormat}
	rewriteHumaErrors(&config)
	describeOwnEncodings(config.Components.Schemas)
	s.api = humago.New(s.mux, config)
	s.api.UseMiddleware(refuseIgnoredParameters)
	s.mux.HandleFunc("/api/", s.noSuchRoute)
}

// jsonFormat escapes markup, so that no reply can pass for HTML.
var jsonFormat = huma.Format{
	Marshal:   func(w io.Writer, value any) error { return json.NewEncoder(w).Encode(value) },
	Unmarshal: json.Unmarshal,
}

func (s *server) noSuchRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodDelete} {
		if strings.Contains(s.patternFor(method, r.URL), " "+api.Prefix) {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		writeError(w, notFound("There is no such route; %s/openapi.json lists them.", s.BaseURL.Path))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	writeError(w, refuse(http.StatusMethodNotAllowed, "This route takes %s.", strings.Join(allowed, " or ")))
}

// operation describes a route below the API's prefix, given as "GET /info".
func operation(route, id, summary string) huma.Operation {
	method, path, _ := strings.Cut(route, " ")
	return huma.Operation{
		Method: method, Path: api.Prefix + path, OperationID: id, Summary: summary,
		MaxBodyBytes: maxBody, BodyReadTimeout: requestTimeout,
	}
}

func patternOf(op huma.Operation) string {
	return op.Method + " " + op.Path
}

// patternFor returns the pattern of the route that would answer a request.
func (s *server) patternFor(method string, address *url.URL) string {
	_, pattern := s.mux.Handler(&http.Request{Method: method, URL: address})
	return pattern
}

// changing declares that a route changes what is stored.
func (s *server) changing(op huma.Operation) huma.Operation {
	s.exemptions[patternOf(op)] = exemptions{otherOrigins: true}
	return op
}

type reply[T any] struct {
	Body T
}

// handle adds a route whose answer is JSON.
func handle[In, Out any](s *server, op huma.Operation, answer func(context.Context, *In) (Out, error)) {
	huma.Register(s.api, op, func(ctx context.Context, in *In) (*reply[Out], error) {
		out, err := answer(ctx, in)
		if err != nil {
			return nil, s.explain(err)
		}
		return &reply[Out]{Body: out}, nil
	})
}

// read adds a route whose answer comes from one snapshot of the index.
func read[In, Out any](s *server, op huma.Operation, answer func(*query.Snapshot, *In) (Out, error)) {
	handle(s, op, func(ctx context.Context, in *In) (Out, error) {
		return query.WithSnapshot(ctx, s.index, func(at *query.Snapshot) (Out, error) { return answer(at, in) })
	})
}
