// Package explorer serves an index over HTTP: the JSON API, the pages, and
// what operators watch. It only reads the chain's tables, so any number of
// explorers can share a store with the one indexer.
package explorer

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
)

// Config is what an explorer needs. Only Store must be set.
type Config struct {
	Store   *store.Store
	Version string
	Log     *slog.Logger
	// Metrics is served at /metrics, with the explorer's own added.
	Metrics *prometheus.Registry
	// Credentials must be on the same Store. Without it, no issuer is trusted.
	Credentials *credentials.Service
	// Now is the reader's clock.
	Now func() time.Time

	// BaseURL is where visitors reach the explorer, as [ParseBaseURL] returns it.
	BaseURL url.URL
	// RateLimit is the requests a second that one client may keep up. Zero means no limit.
	RateLimit float64
	// Proxies are those whose X-Forwarded-For header names the client.
	Proxies []netip.Prefix
}

type server struct {
	Config
	mux   *http.ServeMux
	api   huma.API
	index *query.Index
	// exemptions are by a route's pattern.
	exemptions map[string]exemptions
}

// New returns the handler of all routes.
func New(config Config) http.Handler {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	config.Metrics = cmp.Or(config.Metrics, prometheus.NewRegistry())
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.Credentials == nil {
		config.Credentials = credentials.WithoutTrust(config.Store)
	}
	s := &server{
		Config: config, mux: http.NewServeMux(), exemptions: map[string]exemptions{},
		index: query.New(config.Store, config.Credentials, config.Version, config.Now),
	}
	s.startAPI()
	s.addChainRoutes()
	s.addAgentRoutes()
	s.addLinkRoutes()
	s.addDocumentRoutes()
	s.addVerifyRoutes()
	s.addCredentialRoutes()
	s.addTrustRoutes()
	s.addGate()
	s.addEventsRoute()
	s.addOperatorRoutes()
	s.addMCP()
	s.addPages()
	completeDescription(s.api.OpenAPI())
	return s.belowBase(s.matchRoute(s.observe(s.guard(s.limitRate(s.finishReplies(s.mux))))))
}

const (
	requestTimeout = 30 * time.Second
	shutdownGrace  = 10 * time.Second
)

// Serve answers on a listener until ctx ends, and then ends streams and lets other requests finish.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	httpServer := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return context.WithValue(context.Background(), shutdownKey{}, ctx) },
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      2 * requestTimeout,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	limitConnections(httpServer)
	failed := make(chan error, 1)
	go func() { failed <- httpServer.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if err := httpServer.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return httpServer.Close()
}
