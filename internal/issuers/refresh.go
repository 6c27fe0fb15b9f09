package issuers

import (
	"context"
	"reflect"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/printable"
	"github.com/atpx-project/atpx/internal/trustfile"
)

const (
	keysInterval    = time.Hour
	listsInterval   = 5 * time.Minute
	firstRetry      = 2 * time.Second
	parallelFetches = 8
)

// source is something that is fetched again and again.
type source struct {
	sourceName
	interval time.Duration
	refresh  func(context.Context) error
}

type sourceName struct{ what, url string }

type sourceState struct {
	due, succeeded time.Time
	retry          time.Duration
	fault          string
}

// sourcesOf lists all that can be fetched for a trust. Fetching some of it
// brings more to light.
func (w *Watcher) sourcesOf(t *Trust) []source {
	var list []source
	add := func(what, url string, interval time.Duration, refresh func(context.Context) error) {
		list = append(list, source{sourceName{what, url}, interval, refresh})
	}
	if registry := t.file.ATB.Registry; registry != nil {
		add("ATB registry", registry.URL, keysInterval, func(ctx context.Context) error { return w.refreshRegistry(ctx, t.file) })
	}
	for _, hub := range t.keySources {
		add("keys of "+hub.did, hub.url, keysInterval, func(ctx context.Context) error { return w.refreshHub(ctx, t, hub) })
	}
	for _, origin := range t.file.OpenA2A.Origins {
		add("discovery document", origin, keysInterval, func(ctx context.Context) error { return w.refreshDiscovery(ctx, t, origin) })
	}
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		add("revocations of "+did, a.origin, listsInterval, func(ctx context.Context) error { return w.refreshRevocations(ctx, a) })
		if w.memory != nil && a.discovery.Endpoints["transparencySth"] != "" {
			add("tree head of "+did, a.origin, listsInterval, func(ctx context.Context) error { return w.refreshTreeHead(ctx, t, a) })
		}
	}
	return list
}

// Refresh fetches all that is due, each source at most once, and returns when
// that is done. Status shows the failures.
func (w *Watcher) Refresh(ctx context.Context) {
	w.refreshing.Lock()
	defer w.refreshing.Unlock()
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

// begin reports whether a source is due. It schedules the next turn at once,
// so that a change of the file during the fetch can bring that forward.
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

func (w *Watcher) record(s source, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	state := w.sources[s.sourceName]
	if err == nil {
		if state.fault != "" {
			w.log.Info("fetching works again", "what", s.what, "url", shownURL(s.url))
		}
		state.succeeded, state.retry, state.fault = w.now(), 0, ""
		return
	}
	fault := printable.Line(printable.Short(err.Error(), 300))
	if state.fault == "" {
		w.log.Warn("fetching failed", "what", s.what, "url", shownURL(s.url), "error", fault)
	}
	state.fault, state.retry = fault, min(max(2*state.retry, firstRetry), listsInterval)
	if next := w.now().Add(state.retry); next.Before(state.due) {
		state.due = next
	}
}

// fetchKept gives accept the copy kept for a URL, if there is one, and then a
// fresh one, which is kept if accept takes it. So neither a restart nor another
// process of the same database falls back behind what was once seen.
func (w *Watcher) fetchKept(ctx context.Context, url string, get func() ([]byte, error), accept func([]byte) error) error {
	if w.memory != nil {
		kept, err := w.memory.FetchedCopy(ctx, url)
		if err != nil {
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
	if err := accept(body); err != nil || w.memory == nil {
		return err
	}
	return w.memory.KeepFetchedCopy(ctx, url, body)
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
