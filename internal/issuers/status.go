package issuers

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// TrustStatus shows whom a server believes, and what is going wrong.
// It holds no secret.
type TrustStatus struct {
	Anchors   []string      `json:"anchors"`
	Issuers   []Issuer      `json:"issuers"`
	FileError string        `json:"file_error,omitempty" doc:"Why the trust file as it is now was refused. The last good one is in force."`
	Sources   []TrustSource `json:"sources"`
	Alarms    []LogAlarm    `json:"alarms"`
}

// TrustSource is the state of something that is fetched.
type TrustSource struct {
	What      string     `json:"what"`
	URL       string     `json:"url"`
	FetchedAt *time.Time `json:"fetched_at" doc:"The last success of this process."`
	Error     string     `json:"error,omitempty" doc:"Why the last attempt failed."`
}

// LogAlarm says that an authority's transparency log did more than grow.
type LogAlarm struct {
	Authority string `json:"authority"`
	Evidence  string `json:"evidence"`
}

// Status returns the state of the trust file and of all that is fetched for it.
func (w *Watcher) Status() TrustStatus {
	t := w.Trust()
	status := TrustStatus{Anchors: append([]string{}, t.Anchors()...), Sources: []TrustSource{}, Alarms: []LogAlarm{}}
	status.Issuers, _ = t.Issuers(w.now())
	for _, did := range t.Authorities() {
		if alarm := t.authorities[did].alarm; alarm != "" {
			status.Alarms = append(status.Alarms, LogAlarm{Authority: did, Evidence: alarm})
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.fileFault != nil {
		status.FileError = w.fileFault.Error()
	}
	for _, s := range w.sourcesOf(t) {
		shown := TrustSource{What: s.what, URL: shownURL(s.url)}
		if state := w.sources[s.sourceName]; state != nil {
			shown.Error = state.fault
			if !state.succeeded.IsZero() {
				shown.FetchedAt = new(state.succeeded.UTC())
			}
		}
		status.Sources = append(status.Sources, shown)
	}
	return status
}

var (
	fileMetric    = prometheus.NewDesc("atpx_trust_file_broken", "1 while a changed trust file is refused.", nil, nil)
	sourcesMetric = prometheus.NewDesc("atpx_trust_sources_failing", "Sources of keys, revocations and tree heads whose last fetch failed.", nil, nil)
	alarmMetric   = prometheus.NewDesc("atpx_transparency_log_alarm", "1 once an authority's log has rewritten itself.", []string{"authority"}, nil)
)

// Describe makes the Watcher a prometheus.Collector.
func (w *Watcher) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- fileMetric
	descriptions <- sourcesMetric
	descriptions <- alarmMetric
}

// Collect makes the Watcher a prometheus.Collector.
func (w *Watcher) Collect(metrics chan<- prometheus.Metric) {
	flag := func(fault string) float64 { return float64(min(len(fault), 1)) }
	status, failing := w.Status(), 0.0
	for _, source := range status.Sources {
		failing += flag(source.Error)
	}
	metrics <- prometheus.MustNewConstMetric(fileMetric, prometheus.GaugeValue, flag(status.FileError))
	metrics <- prometheus.MustNewConstMetric(sourcesMetric, prometheus.GaugeValue, failing)
	for did, a := range w.Trust().authorities {
		metrics <- prometheus.MustNewConstMetric(alarmMetric, prometheus.GaugeValue, flag(a.alarm), did)
	}
}
