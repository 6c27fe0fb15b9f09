package explorer

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

const (
	eventsPath       = api.Prefix + "/events"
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

	feed, streams := query.NewFeed(s.index), new(quota)
	s.Metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "atpx_event_streams", Help: "Open streams of events."}, streams.count))
	huma.Register(s.api, op, func(_ context.Context, in *eventsQuery) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(ctx huma.Context) {
			r, w := humago.Unwrap(ctx)
			client, allowed := s.client(r), maxClientStreams
			if client.Addr().IsLoopback() {
				allowed = maxStreams
			}
			if !streams.enter(client, allowed, maxStreams) {
				w.Header().Set("Retry-After", "10")
				writeError(w, refuse(http.StatusTooManyRequests, "Too many streams of events are open. Close one, or try again in 10 s."))
				return
			}
			defer streams.leave(client)
			asked := api.EventQuery{Agent: in.Agent, After: cmp.Or(in.LastEventID, in.After)}
			if ctx.Query("from") != "" {
				asked.From = &in.From
			}
			s.serveEvents(w, r, feed, asked)
		}}, nil
	})
}

func (s *server) serveEvents(w http.ResponseWriter, r *http.Request, feed *query.Feed, asked api.EventQuery) {
	ctx, release := untilShutdown(w, r)
	defer release()
	stream, err := feed.Open(ctx, asked)
	if err != nil {
		writeError(w, s.explain(err))
		return
	}
	defer stream.Close()
	w.Header().Set("Content-Type", api.EventStreamType)
	w.Header().Set("X-Accel-Buffering", "no")
	if r.Method == http.MethodHead {
		return
	}

	keepAlive := time.NewTicker(api.KeepAlive)
	defer keepAlive.Stop()
	// With this first ID, a client that is cut off before any event misses nothing either.
	for out := (api.Event{ID: stream.Place()}).AppendTo([]byte("retry: 1000\n")); send(ctx, w, out) == nil; {
		out = nil
		select {
		case <-stream.Ready():
			events, err := stream.Next(ctx)
			if err != nil && ctx.Err() == nil {
				s.Log.Error("a stream of events failed", "error", err)
				return
			}
			for _, event := range events {
				out = event.AppendTo(out)
			}
		case <-keepAlive.C:
			out = []byte(": keep-alive\n\n")
		case <-ctx.Done():
		}
	}
}

// send fails for a client that has gone, or that takes longer than requestTimeout to read.
func send(ctx context.Context, w http.ResponseWriter, data []byte) error {
	if len(data) == 0 || ctx.Err() != nil {
		return ctx.Err()
	}
	_, err := deadlineWriter{w}.Write(data)
	if err == nil {
		err = http.NewResponseController(w).Flush()
	}
	if errors.Is(err, http.ErrNotSupported) {
		return nil // It has no buffer to flush.
	}
	return err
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
