package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

const (
	loadDocuments = 200_000
	loadClients   = 32
	loadTime      = 3 * time.Second
	// coldTime is so short that most agents are asked for the first time.
	coldTime = time.Second
)

// BenchmarkLoad has 32 clients ask an index of 20,000 agents, on each engine.
func BenchmarkLoad(b *testing.B) {
	core, crowd := nodetest.Start(b), chaintest.NewCrowd()
	core.SetREST(true)
	blocks := len(crowd.Mine(core, loadDocuments, chaintest.Anyone))
	agents := make([]string, crowd.Agents())
	for i := range agents {
		agents[i] = crowd.Fingerprint(i)
	}
	serveOnEachEngine(b, core, func(b *testing.B, server *process) {
		addBlock := func() time.Duration { return timeBlock(server, core, crowd) }
		queries := loadQueries(agents, blocks)
		measureLoad(b, server.url(), queries, agents, addBlock)
		b.Run("flood-of-new-viewers", func(b *testing.B) { measureFlood(b, server.url(), queries[1], queries[2]) })
		b.Run("overload", func(b *testing.B) { measureOverload(b, server, queries[5], addBlock) })
	})
}

func serveOnEachEngine(b *testing.B, core *nodetest.Node, measure func(*testing.B, *process)) {
	serve := func(b *testing.B, database string) {
		indexOnce(b, core, database).succeed()
		measure(b, launchServer(b, append(flagsFor(core, database), "--rate-limit", "0")...))
	}
	b.Run("sqlite", func(b *testing.B) { serve(b, storetest.SQLite(b)) })
	b.Run("postgres", func(b *testing.B) { serve(b, storetest.Postgres(b)) })
}

// timeBlock mines 100 documents, and waits until the index has them.
func timeBlock(server *process, core *nodetest.Node, crowd *chaintest.Crowd) time.Duration {
	crowd.Mine(core, 100, chaintest.Anyone)
	started := time.Now()
	height, _ := core.Tip()
	indexed := fmt.Sprintf("\natpx_index_height %d\n", height)
	testenv.WaitFor(server.t, "the block", func() bool { // /metrics answers under any load.
		return bytes.Contains(fetchAll(server.t, server.url()+"/metrics"), []byte(indexed))
	})
	return time.Since(started)
}

func loadQueries(agents []string, blocks int) []timedQuery {
	agent := func() string { return agents[rand.IntN(len(agents))] }
	anyDepth := func() string { return strconv.FormatInt(int64(store.At(1+rand.IntN(blocks), 101+rand.IntN(3900))), 10) }
	return []timedQuery{
		{"agent", func() string { return api.Prefix + "/identity/" + agent() }},
		{"trust-kept-viewer", func() string { return api.Prefix + "/trust/" + agent() + "?viewer=" + agents[0] }},
		{"trust-new-viewer", func() string { return api.Prefix + "/trust/" + agent() + "?viewer=" + agent() }},
		{"page", func() string { return "/identity/" + agent() }},
		{"documents-newest-100", func() string { return api.Prefix + "/documents?limit=100" }},
		{"documents-deep-100", func() string { return api.Prefix + "/documents?limit=100&cursor=" + anyDepth() }},
	}
}

// measureLoad gives each rate as a share of that of /healthz: right after a block, which leaves
// nothing kept; once every agent has been asked for; and so with replies in gzip.
func measureLoad(b *testing.B, base string, queries []timedQuery, agents []string, addBlock func() time.Duration) {
	for _, q := range queries {
		b.Run(q.name, func(b *testing.B) {
			plain := load{base: base, clients: loadClients, path: q.path}
			health, gzipped := plain, plain
			health.path, gzipped.gzip = func() string { return "/healthz" }, true
			plain.run(b, 2*loadTime) // It fills the database's own caches, which a block does not empty.
			addBlock()
			if _, err := plain.ask(http.DefaultClient); err != nil { // It waits for the graph.
				b.Fatal(err)
			}
			cold := plain.run(b, coldTime).rate()
			if q.name == "agent" || q.name == "trust-kept-viewer" {
				plain.askForEach(b, agents)
			} else {
				plain.run(b, 2*loadTime)
			}
			const turns = 6 // The machine's speed drifts, so the loads take turns.
			var baseline, rate, gzipRate float64
			for range turns {
				baseline += health.run(b, loadTime/turns).rate() / turns
				rate += plain.run(b, loadTime/turns).rate() / turns
				gzipRate += gzipped.run(b, loadTime/turns).rate() / turns
			}
			b.ReportMetric(cold, "cold/s")
			b.ReportMetric(cold/baseline, "cold-share")
			b.ReportMetric(rate/baseline, "share")
			b.ReportMetric(gzipRate/baseline, "gzip-share")
			b.ReportMetric(rate, "answers/s")
			b.ReportMetric(baseline, "healthz/s")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// measureFlood compares the rate for a kept viewer alone, and beside ten times as many clients with new viewers.
func measureFlood(b *testing.B, base string, kept, fresh timedQuery) {
	regulars := load{base: base, clients: loadClients, path: kept.path}
	regulars.run(b, 2*loadTime)
	alone := regulars.run(b, loadTime)
	flooded := make(chan loadResult)
	go func() {
		flooded <- load{base: base, clients: 10 * loadClients, path: fresh.path, mayRefuse: true}.run(b, loadTime)
	}()
	beside, flood := regulars.run(b, loadTime), <-flooded
	b.ReportMetric(beside.rate()/alone.rate(), "kept-rate-ratio")
	b.ReportMetric(p99(alone.answered), "kept-alone-p99-ms")
	b.ReportMetric(p99(beside.answered), "kept-flooded-p99-ms")
	b.ReportMetric(float64(len(flood.refused)), "refusals")
	b.ReportMetric(0, "ns/op")
}

// measureOverload has ten times the clients ask, while one watches /readyz and a block comes.
func measureOverload(b *testing.B, server *process, q timedQuery, addBlock func() time.Duration) {
	usual := load{base: server.url(), clients: loadClients, path: q.path}
	overload, probe := usual, load{base: usual.base, clients: 1, path: func() string { return "/readyz" }, pause: 10 * time.Millisecond}
	overload.clients, overload.mayRefuse = 10*loadClients, true
	usualRate := usual.run(b, loadTime).rate()
	var overloaded, probed loadResult
	var loads sync.WaitGroup
	loads.Go(func() { overloaded = overload.run(b, 2*loadTime) })
	loads.Go(func() { probed = probe.run(b, 2*loadTime) })
	time.Sleep(time.Second)
	b.ReportMetric(addBlock().Seconds(), "block-s")
	loads.Wait()
	b.ReportMetric(overloaded.rate()/usualRate, "rate-ratio")
	b.ReportMetric(p99(overloaded.answered), "answer-p99-ms")
	b.ReportMetric(float64(len(overloaded.refused)), "refusals")
	b.ReportMetric(p99(overloaded.refused), "refusal-p99-ms")
	b.ReportMetric(p99(probed.answered), "readyz-p99-ms")
	b.ReportMetric(server.peakMiB(), "peak-MiB")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkAgentWith100000Attestations compares the time of one client's requests for such an agent and for an ordinary one.
func BenchmarkAgentWith100000Attestations(b *testing.B) {
	core, crowd := nodetest.Start(b), chaintest.NewCrowd()
	core.SetREST(true)
	crowd.Mine(core, 112_000, func(*rand.Rand, int) int { return 0 })
	crowd.Mine(core, 88_000, chaintest.Anyone)
	viewer := "?viewer=" + crowd.Fingerprint(1)
	serveOnEachEngine(b, core, func(b *testing.B, server *process) {
		for _, q := range []struct{ name, format string }{
			{"agent", api.Prefix + "/identity/%s"}, {"trust", api.Prefix + "/trust/%s" + viewer}, {"page", "/identity/%s" + viewer},
		} {
			b.Run(q.name, func(b *testing.B) {
				askFor := func(agent int) load {
					path := fmt.Sprintf(q.format, crowd.Fingerprint(agent))
					return load{base: server.url(), clients: 1, path: func() string { return path }}
				}
				timeBlock(server, core, crowd)
				if _, err := askFor(2).ask(http.DefaultClient); err != nil { // It waits for the graph and the scores.
					b.Fatal(err)
				}
				ordinary, hub := askFor(5000).run(b, time.Second), askFor(0).run(b, time.Second)
				b.ReportMetric(ordinary.rate()/hub.rate(), "cost-ratio")
				b.ReportMetric(slices.Max(hub.answered).Seconds()*1000, "first-ms")
				b.ReportMetric(1e9/hub.rate(), "ns/op")
			})
		}
	})
}

// A load is clients that each ask again as soon as they are answered.
type load struct {
	base      string
	clients   int
	path      func() string
	gzip      bool
	pause     time.Duration
	mayRefuse bool
}

// A loadResult holds the times that the requests took.
type loadResult struct {
	answered, refused []time.Duration
	took              time.Duration
}

func (r loadResult) rate() float64 {
	return float64(len(r.answered)) / r.took.Seconds()
}

// p99 is in milliseconds.
func p99(times []time.Duration) float64 {
	if len(times) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(times))[len(times)*99/100].Seconds() * 1000
}

var errShed = errors.New("status 503 with Retry-After")

func (l load) run(b *testing.B, duration time.Duration) (result loadResult) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: l.clients, MaxIdleConns: l.clients, DisableCompression: !l.gzip}}
	defer client.CloseIdleConnections()
	var clients sync.WaitGroup
	var mu sync.Mutex
	started := time.Now()
	for range l.clients {
		clients.Go(func() {
			for time.Since(started) < duration {
				took, err := l.ask(client)
				times := &result.answered
				if l.mayRefuse && errors.Is(err, errShed) {
					times = &result.refused
				} else if err != nil {
					b.Error(err)
					return
				}
				mu.Lock()
				*times = append(*times, took)
				mu.Unlock()
				time.Sleep(l.pause)
			}
		})
	}
	clients.Wait()
	result.took = time.Since(started)
	return result
}

func (l load) ask(client *http.Client) (time.Duration, error) {
	url, started := l.base+l.path(), time.Now()
	reply, err := client.Get(url)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	if _, err = io.Copy(io.Discard, reply.Body); err == nil && reply.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: status %d", url, reply.StatusCode)
		if reply.StatusCode == http.StatusServiceUnavailable && reply.Header.Get("Retry-After") != "" {
			err = errShed
		}
	}
	return time.Since(started), err
}

// askForEach asks once for each agent, in place of the first one in the load's path.
func (l load) askForEach(b *testing.B, agents []string) {
	path := l.path()
	first := regexp.MustCompile(`[0-9a-f]{64}`).FindStringIndex(path)
	for _, agent := range agents {
		fetchAll(b, l.base+path[:first[0]]+agent+path[first[1]:])
	}
}
