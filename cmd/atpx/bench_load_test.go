package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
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
)

const (
	loadDocuments = 200_000
	loadClients   = 32
	loadTime      = 3 * time.Second
	// coldTime is so short that few agents are asked for twice.
	coldTime = 300 * time.Millisecond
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
	for _, engine := range []struct {
		name     string
		database func(testing.TB) string
	}{{"sqlite", storetest.SQLite}, {"postgres", storetest.Postgres}} {
		b.Run(engine.name, func(b *testing.B) {
			database := engine.database(b)
			indexOnce(b, core, database).succeed()
			server := launchServer(b, append(flagsFor(core, database), "--rate-limit", "0")...)
			measureLoad(b, server.url(), loadQueries(agents, blocks), func() {
				crowd.Mine(core, 100, chaintest.Anyone)
				_, tip := core.Tip()
				server.awaitTip(tip)
			})
		})
	}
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

// measureLoad gives each rate as a share of that of /healthz just before: right after
// a block, which leaves nothing kept; later; and then with replies in gzip.
func measureLoad(b *testing.B, base string, queries []timedQuery, addBlock func()) {
	for _, q := range queries {
		b.Run(q.name, func(b *testing.B) {
			plain := load{base: base, clients: loadClients, path: q.path}
			health, gzipped := plain, plain
			health.path, gzipped.gzip = func() string { return "/healthz" }, true
			baseline := health.run(b, loadTime).rate()
			addBlock()
			if _, err := plain.ask(http.DefaultClient); err != nil { // It waits for the graph.
				b.Fatal(err)
			}
			b.ReportMetric(plain.run(b, coldTime).rate()/baseline, "cold-share")
			b.ReportMetric(plain.run(b, 2*loadTime).rate()/baseline, "warming-share")
			rate := plain.run(b, loadTime).rate()
			b.ReportMetric(rate/baseline, "share")
			b.ReportMetric(gzipped.run(b, loadTime).rate()/baseline, "gzip-share")
			b.ReportMetric(rate, "answers/s")
			b.ReportMetric(baseline, "healthz/s")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// A load is clients that each ask again as soon as they are answered.
type load struct {
	base    string
	clients int
	path    func() string
	gzip    bool
}

// A loadResult holds the times that the requests took, in order.
type loadResult struct {
	answered []time.Duration
	took     time.Duration
}

func (r loadResult) rate() float64 {
	return float64(len(r.answered)) / r.took.Seconds()
}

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
				if err != nil {
					b.Error(err)
					return
				}
				mu.Lock()
				result.answered = append(result.answered, took)
				mu.Unlock()
			}
		})
	}
	clients.Wait()
	result.took = time.Since(started)
	slices.Sort(result.answered)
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
	}
	return time.Since(started), err
}
