package issuers

import (
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/atpx-project/atpx/verify/credential"
)

// TrustStatus shows whom a server believes, and what is going wrong.
// It holds no secret.
type TrustStatus struct {
	Anchors   []string      `json:"anchors"`
	Issuers   []Issuer      `json:"issuers"`
	FileError string        `json:"file_error,omitempty" doc:"Why the trust file as it is now was refused. The last good one is in force."`
	Sources   []TrustSource `json:"sources"`
	Alarms    []LogAlarm    `json:"alarms"`
	Warnings  []string      `json:"warnings" doc:"What an operator should know or mend, such as a crl that has run out."`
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
	status.Warnings = t.warnings(w.now())
	for _, did := range t.Authorities() {
		if alarm := t.authorities[did].log.alarm; alarm != "" {
			status.Alarms = append(status.Alarms, LogAlarm{Authority: did, Evidence: alarm})
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.fileErr != nil {
		status.FileError = w.fileErr.Error()
	}
	for _, s := range w.sourcesOf(t) {
		shown := TrustSource{What: s.what, URL: redactURL(s.url)}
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

// warnings returns a stable text for each cause, so that logWarnings can tell new ones.
func (t *Trust) warnings(now time.Time) []string {
	list := []string{}
	warn := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	const noneCounts = "so no ATX credential or trust proof is valid"
	if t.crlUnusable(now) {
		warn("the crl in the trust file holds only from its issuedAt to its nextUpdate, %s, %s; renew the crl, or remove it",
			t.atx.CRL.NextUpdate.UTC().Format(time.RFC3339), noneCounts)
	}
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		if a.list.absent {
			warn("%s serves no revocation list, so its credentials hold until they expire", did)
		}
		if !a.list.checkedAt.IsZero() && now.After(a.list.checkedAt.Add(maxListAge)) {
			warn("the revocation list of %s is over an hour old, %s", did, noneCounts)
		}
		if a.log.frozen(now) {
			warn("the transparency log of %s seems frozen: its newest tree head is dated %s", did, a.log.timestamp.UTC().Format(time.RFC3339))
		}
	}
	for _, did := range t.withdrawn {
		warn("the trust file pins a key of %s that its discovery document does not list as good, so that key is not used", did)
	}
	if t.unlisted {
		warn("the trust file pins a key without a keyId that no discovery document lists as good, so that key is not used; " +
			"if its issuer is not in authority_urls, give it a keyId")
	}
	return list
}

func (t *Trust) crlUnusable(now time.Time) bool {
	crl := t.atx.CRL
	return crl != nil && (now.After(crl.NextUpdate.Add(credential.Skew)) || crl.IssuedAt.After(now.Add(credential.Skew)))
}

// logWarnings logs each warning when it begins.
func (w *Watcher) logWarnings() {
	current := w.trust.Load().warnings(w.now())
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, warning := range current {
		if !slices.Contains(w.warned, warning) {
			w.log.Warn(warning)
		}
	}
	w.warned = current
}

var (
	crlMetric     = prometheus.NewDesc("atpx_trust_crl_expired", "1 while the trust file's own revocation list has run out.", nil, nil)
	crlDueMetric  = prometheus.NewDesc("atpx_trust_crl_next_update_timestamp_seconds", "When the trust file's own revocation list runs out.", nil, nil)
	frozenMetric  = prometheus.NewDesc("atpx_transparency_log_frozen", "1 while an authority's newest tree head is over a day old.", []string{"authority"}, nil)
	fileMetric    = prometheus.NewDesc("atpx_trust_file_broken", "1 while a changed trust file is refused.", nil, nil)
	sourcesMetric = prometheus.NewDesc("atpx_trust_sources_failing", "Sources of keys, revocations and tree heads whose last fetch failed.", nil, nil)
	alarmMetric   = prometheus.NewDesc("atpx_transparency_log_alarm", "1 once an authority's log has rewritten itself.", []string{"authority"}, nil)
)

// Describe makes the Watcher a prometheus.Collector.
func (w *Watcher) Describe(descriptions chan<- *prometheus.Desc) {
	for _, description := range []*prometheus.Desc{fileMetric, sourcesMetric, crlMetric, crlDueMetric, alarmMetric, frozenMetric} {
		descriptions <- description
	}
}

// Collect makes the Watcher a prometheus.Collector.
func (w *Watcher) Collect(metrics chan<- prometheus.Metric) {
	gauge := func(description *prometheus.Desc, value float64, labels ...string) {
		metrics <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, value, labels...)
	}
	one := map[bool]float64{true: 1}
	t, status, now, failing := w.Trust(), w.Status(), w.now(), 0.0
	for _, source := range status.Sources {
		failing += one[source.Error != ""]
	}
	gauge(fileMetric, one[status.FileError != ""])
	gauge(sourcesMetric, failing)
	gauge(crlMetric, one[t.crlUnusable(now)])
	if crl := t.atx.CRL; crl != nil {
		gauge(crlDueMetric, float64(crl.NextUpdate.Unix()))
	}
	for did, a := range t.authorities {
		gauge(alarmMetric, one[a.log.alarm != ""], did)
		gauge(frozenMetric, one[a.log.frozen(now)], did)
	}
}
