package issuers

import (
	"bytes"
	"context"
	"reflect"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/credential"
)

const (
	keysInterval     = time.Hour
	listsInterval    = 5 * time.Minute // for all that can carry a revocation
	expediteInterval = time.Minute
	firstRetry       = 2 * time.Second
	parallelFetches  = 8
)

// source is a resource that is fetched periodically.
type source struct {
	sourceName
	interval time.Duration
	refresh  func(context.Context) error
}

type sourceName struct{ what, url string }

const (
	registrySource  = "ATB registry"
	hubSource       = "keys of "
	discoverySource = "discovery document"
	treeHeadSource  = "tree head of "
)

type sourceState struct {
	due, succeeded time.Time
	expedited      time.Time // when the last expedited fetch was due
	retry          time.Duration
	fault          string
}

// sourcesOf lists what there is to fetch for a trust. A fetch can add to the list.
func (w *Watcher) sourcesOf(t *Trust) []source {
	var list []source
	add := func(what, url string, interval time.Duration, refresh func(context.Context) error) {
		list = append(list, source{sourceName{what, url}, interval, refresh})
	}
	if registry := t.file.ATB.Registry; registry != nil {
		add(registrySource, registry.URL, keysInterval, func(ctx context.Context) error { return w.refreshRegistry(ctx, t.file) })
	}
	for _, hub := range t.keySources {
		add(hubSource+hub.did, hub.url, keysInterval, func(ctx context.Context) error { return w.refreshHub(ctx, t, hub) })
	}
	for _, origin := range t.file.OpenA2A.Origins {
		add(discoverySource, origin.URL, listsInterval, func(ctx context.Context) error { return w.refreshDiscovery(ctx, t, origin) })
	}
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		add("revocations of "+did, a.origin.URL, listsInterval, func(ctx context.Context) error { return w.refreshRevocations(ctx, a) })
		if a.serves("didResolve") {
			add("DID document of "+did, a.origin.URL, keysInterval, func(ctx context.Context) error { return w.refreshOwnDocument(ctx, a) })
		}
		if w.storage != nil && (a.serves("transparencySth") || a.serves("transparencyProof")) {
			add(treeHeadSource+did, a.origin.URL, listsInterval, func(ctx context.Context) error { return w.refreshLog(ctx, t, a) })
		}
	}
	return list
}

// Refresh fetches all that is due, each source at most once, and returns when
// that is done. Status shows the failures.
func (w *Watcher) Refresh(ctx context.Context) {
	w.refreshing.Lock()
	defer w.refreshing.Unlock()
	defer w.logWarnings()
	w.shareRevocations(ctx)
	tried := map[sourceName]bool{}
	for more := true; more && ctx.Err() == nil; {
		more = false
		var group errgroup.Group
		group.SetLimit(parallelFetches)
		for _, s := range w.sourcesOf(w.Trust()) {
			if tried[s.sourceName] || !w.begin(s) {
				continue
			}
			tried[s.sourceName], more = true, true
			group.Go(func() error {
				if err := s.refresh(ctx); ctx.Err() == nil {
					w.record(s, err)
				}
				return nil
			})
		}
		_ = group.Wait() // Failures are recorded, not returned.
	}
}

// begin reports whether a source is due. It schedules the next fetch at once, so that
// a change to the file during this one can bring it forward.
func (w *Watcher) begin(s source) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	state := w.sources[s.sourceName]
	if state == nil {
		state = &sourceState{}
		w.sources[s.sourceName] = state
	}
	if w.now().Before(state.due) {
		return false
	}
	state.due = w.now().Add(s.interval)
	return true
}

// expedite brings a source's next fetch forward. Anyone can trigger it, so it has
// effect at most once per expediteInterval.
func (w *Watcher) expedite(name sourceName) {
	w.mu.Lock()
	defer w.mu.Unlock()
	state, now := w.sources[name], w.now()
	if state == nil || !state.due.After(now) {
		return
	}
	if !state.expedited.After(now) {
		state.expedited = latest(now, state.expedited.Add(expediteInterval))
	}
	state.due = earliest(state.due, state.expedited)
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }

// RefetchKeysFor expedites a fetch of the issuer's keys, if a new key could explain
// the report's refusal. It does not wait.
func (w *Watcher) RefetchKeysFor(r api.Report) {
	t := w.trust.Load()
	switch {
	case r.IsOpenA2A() && r.Code == credential.SignatureInvalid:
		// The new key may be a cosigner's, and signatures need not name their keys.
		for _, origin := range t.file.OpenA2A.Origins {
			w.expedite(sourceName{discoverySource, origin.URL})
		}
	case r.Kind == credential.ATB && r.Code == credential.UntrustedIssuer:
		if i := slices.IndexFunc(t.keySources, func(hub keySource) bool { return hub.did == r.Issuer }); i >= 0 {
			w.expedite(sourceName{hubSource + r.Issuer, t.keySources[i].url})
		} else if _, pinned := t.atb.Hubs[r.Issuer]; !pinned && t.file.ATB.Registry != nil {
			w.expedite(sourceName{registrySource, t.file.ATB.Registry.URL})
		}
	}
}

func (w *Watcher) record(s source, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	state := w.sources[s.sourceName]
	if err == nil {
		if state.fault != "" {
			w.log.Info("fetching works again", "what", s.what, "url", redactURL(s.url))
		}
		state.succeeded, state.retry, state.fault = w.now(), 0, ""
		return
	}
	fault := printable.Line(printable.Short(err.Error(), 300))
	if state.fault == "" {
		w.log.Warn("fetching failed", "what", s.what, "url", redactURL(s.url), "error", fault)
	}
	state.fault, state.retry = fault, min(max(2*state.retry, firstRetry), listsInterval)
	state.due = earliest(state.due, w.now().Add(state.retry))
}

// fetchCached calls accept with the stored copy of a URL, if any, and then with a
// fresh one, which it stores if accepted. So no restart, and no other process, falls
// back to older data.
func (w *Watcher) fetchCached(ctx context.Context, url string, get func() ([]byte, error), accept func([]byte) error) error {
	var kept []byte
	if w.storage != nil {
		var err error
		if kept, err = w.storage.FetchedCopy(ctx, url); err != nil {
			return err
		}
		if kept != nil {
			_ = accept(kept) // It may not suit a trust file that has changed since.
		}
	}
	body, err := get()
	if err != nil {
		return err
	}
	if err := accept(body); err != nil || w.storage == nil || bytes.Equal(body, kept) {
		return err
	}
	return w.storage.SaveFetchedCopy(ctx, url, body)
}

// updateKeys is update for a change that may alter what verifies.
func (w *Watcher) updateKeys(before, after any, change func(*trustfile.File, *fetched)) {
	if reflect.DeepEqual(before, after) {
		return
	}
	w.update(func(file *trustfile.File, f *fetched) {
		change(file, f)
		f.keysVersion++
	})
}
