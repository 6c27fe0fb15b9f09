package explorer

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/atpx-project/atpx/internal/query"
)

func (s *server) addOperatorRoutes() {
	s.Metrics.MustRegister(indexMetrics{s})
	s.mux.Handle("GET /metrics", promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, DisableCompression: true}))
	s.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	s.mux.HandleFunc("GET /readyz", s.ready)
}

// ready passes for a stale index too: while the node is down, old answers beat none.
func (s *server) ready(w http.ResponseWriter, r *http.Request) {
	caughtUp, err := query.WithUrgentSnapshot(r.Context(), s.index, func(at *query.Snapshot) (bool, error) { return at.State.Seen != 0 && !at.Info().Syncing, nil })
	switch {
	case err != nil:
		http.Error(w, s.explain(err).Error(), http.StatusServiceUnavailable)
	case !caughtUp:
		http.Error(w, "The index has not caught up with the chain.", http.StatusServiceUnavailable)
	default:
		_, _ = io.WriteString(w, "ok\n")
	}
}

// indexMetrics reads the database at each scrape, so a replica reports the same as the indexer.
type indexMetrics struct {
	*server
}

var (
	heightMetric   = prometheus.NewDesc("atpx_index_height", "Height of the last indexed block.", nil, nil)
	lagMetric      = prometheus.NewDesc("atpx_index_lag_blocks", "Blocks that the node knows of and the index lacks.", nil, nil)
	contactMetric  = prometheus.NewDesc("atpx_node_last_seen_seconds", "Unix time at which the indexer last heard from the node.", nil, nil)
	agentsMetric   = prometheus.NewDesc("atpx_agents", "Agents in the index.", nil, nil)
	verdictsMetric = prometheus.NewDesc("atpx_verdicts", "Documents in the index, by status.", []string{"status"}, nil)
)

func (indexMetrics) Describe(out chan<- *prometheus.Desc) {
	for _, metric := range []*prometheus.Desc{heightMetric, lagMetric, contactMetric, agentsMetric, verdictsMetric} {
		out <- metric
	}
}

func (m indexMetrics) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	at, err := query.WithUrgentSnapshot(ctx, m.index, func(at *query.Snapshot) (*query.Snapshot, error) { return at, nil })
	if err != nil {
		out <- prometheus.NewInvalidMetric(heightMetric, err)
		return
	}
	gauge := func(metric *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, float64(value), labels...)
	}
	tally := at.State.Tally
	gauge(heightMetric, at.State.Next()-1)
	gauge(lagMetric, at.Lag())
	gauge(contactMetric, int(at.State.Seen))
	gauge(agentsMetric, tally.Agents)
	gauge(verdictsMetric, tally.Valid, "valid")
	gauge(verdictsMetric, tally.Invalid, "invalid")
	gauge(verdictsMetric, tally.Waiting, "waiting")
	gauge(verdictsMetric, tally.Duplicate, "duplicate")
}

// observe times requests by their route's pattern, of which there are few, and never by their path.
func (s *server) observe(next http.Handler) http.Handler {
	seconds := promauto.With(s.Metrics).NewHistogramVec(prometheus.HistogramOpts{
		Name: "atpx_http_request_duration_seconds", Help: "Time to answer a request.",
		Buckets: prometheus.ExponentialBuckets(0.0005, 4, 8),
	}, []string{"route", "code"})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		started, recorder := time.Now(), &statusRecorder{ResponseWriter: w}
		route := r.Pattern
		next.ServeHTTP(recorder, r)
		took, status := time.Since(started), cmp.Or(recorder.status, http.StatusOK)
		seconds.WithLabelValues(route, strconv.Itoa(status)).Observe(took.Seconds())
		s.Log.Debug("request", "route", route, "status", status, "took", took)
	})
}

// A statusRecorder passes on the first status, and drops any later one.
type statusRecorder struct {
	http.ResponseWriter
	status int
}

func (r *statusRecorder) WriteHeader(status int) {
	if r.status == 0 {
		r.status = status
		r.ResponseWriter.WriteHeader(status)
	}
}

func (r *statusRecorder) Unwrap() http.ResponseWriter {
	return r.ResponseWriter
}
