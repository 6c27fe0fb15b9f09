package explorer

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

const (
	maxStreams       = 4096
	maxClientStreams = 32
)

type eventsQuery struct {
	From        int    `query:"from" minimum:"0" maximum:"2147483647" doc:"The first height to tell. Only news, if left out."`
	Agent       string `query:"agent" doc:"Keeps to one agent, by any key that it has owned. It need not exist yet."`
	After       string `query:"after" doc:"The ID of the last event received. It wins over from."`
	LastEventID string `header:"Last-Event-ID" doc:"The same, as EventSource sends it. It wins over after."`
}

func (s *server) addEventsRoute() {
	op := operation("GET /events", "events", "Verdicts, changes to agents, blocks and reorganisations, as server-sent events")
	op.Description = "The events are document, agent, block and reorg. Their data is a DocumentEvent, an AgentEvent, a BlockEvent or a ReorgEvent."
	data := new(huma.Schema)
	for _, shape := range []any{api.DocumentEvent{}, api.AgentEvent{}, api.BlockEvent{}, api.ReorgEvent{}} {
		data.OneOf = append(data.OneOf, s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeOf(shape), true, ""))
	}
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{api.EventStreamType: {Schema: data}}}}

	s.exemptions[patternOf(op)] = exemptions{timeLimit: true}

	feed := query.NewFeed(s.index)
	streams := &quota{name: "streams of events", inAll: maxStreams, perClient: maxClientStreams, forLoopback: maxStreams}
	s.Metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "atpx_event_streams", Help: "Open streams of events."}, streams.count))
	huma.Register(s.api, op, func(_ context.Context, in *eventsQuery) (*huma.StreamResponse, error) {
		return s.longReply(streams, func(w http.ResponseWriter, r *http.Request) {
			asked := api.EventQuery{Agent: in.Agent, After: cmp.Or(in.LastEventID, in.After)}
			if r.URL.Query().Get("from") != "" {
				asked.From = &in.From
			}
			s.serveEvents(w, r, feed, asked)
		}), nil
	})
}

func (s *server) serveEvents(w http.ResponseWriter, r *http.Request, feed *query.Feed, asked api.EventQuery) {
	ctx, release := untilShutdown(w, r)
	defer release()
	// Starting takes twice the stack that waiting does, and a goroutine keeps what it once took.
	started := make(chan *query.Stream)
	go func() { started <- s.startStream(ctx, w, feed, asked) }()
	stream := <-started
	if stream == nil {
		return
	}
	defer stream.Close()
	if r.Method == http.MethodHead {
		return
	}

	keepAlive := time.NewTicker(api.KeepAlive)
	defer keepAlive.Stop()
	for {
		var out [][]byte
		var err error
		select {
		case <-stream.Ready():
			out, err = stream.Next(ctx)
		case <-keepAlive.C:
			out = [][]byte{[]byte(": keep-alive\n\n")}
		case <-ctx.Done():
		}
		if err != nil && ctx.Err() == nil {
			s.Log.Error("a stream of events failed", "error", err)
			return
		}
		if send(ctx, w, out...) != nil {
			return
		}
	}
}

// startStream sends the headers, or else a refusal and returns nil.
func (s *server) startStream(ctx context.Context, w http.ResponseWriter, feed *query.Feed, asked api.EventQuery) *query.Stream {
	stream, err := feed.Open(ctx, asked)
	if err != nil {
		writeError(w, s.explain(err))
		return nil
	}
	w.Header().Set("Content-Type", api.EventStreamType)
	w.Header().Set("X-Accel-Buffering", "no")
	// With this first ID, a client that is cut off before any event misses nothing either.
	if send(ctx, w, api.Event{ID: stream.Place()}.AppendTo([]byte("retry: 1000\n"))) != nil {
		stream.Close()
		return nil
	}
	return stream
}

// send fails for a client that has gone, or that takes longer than requestTimeout to read.
func send(ctx context.Context, w http.ResponseWriter, parts ...[]byte) error {
	if len(parts) == 0 || ctx.Err() != nil {
		return ctx.Err()
	}
	renewWriteDeadline(w)
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	if err := http.NewResponseController(w).Flush(); !errors.Is(err, http.ErrNotSupported) {
		return err
	}
	return nil
}

// shutdownKey finds, in a request's context, the one that ends when [Serve] begins to shut down.
type shutdownKey struct{}

// untilShutdown returns a context for a reply that would never finish by itself. When that
// ends, a write that waits for the client gets one more second. Call release before returning.
func untilShutdown(w http.ResponseWriter, r *http.Request) (ctx context.Context, release func()) {
	ctx, cancel := context.WithCancel(r.Context())
	serving, ok := ctx.Value(shutdownKey{}).(context.Context)
	if !ok {
		return ctx, cancel
	}
	hurried := make(chan struct{})
	stop := context.AfterFunc(serving, func() {
		defer close(hurried)
		cancel()
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Second)) // If this fails, shutdownGrace ends it.
	})
	return ctx, func() {
		if cancel(); !stop() {
			<-hurried
		}
	}
}
