package main

import (
	"crypto/ed25519"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// bareChecksPerSecond is the baseline: ed25519 checks on all cores, and nothing else.
func bareChecksPerSecond(b *testing.B) float64 {
	const checks = 50_000
	key, message := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), make([]byte, 250)
	public, signature := key.Public().(ed25519.PublicKey), ed25519.Sign(key, message)
	var cores sync.WaitGroup
	started := time.Now()
	for range runtime.GOMAXPROCS(0) {
		cores.Go(func() {
			for range checks {
				if !ed25519.Verify(public, message, signature) {
					b.Error("a good signature failed")
				}
			}
		})
	}
	cores.Wait()
	return float64(checks*runtime.GOMAXPROCS(0)) / time.Since(started).Seconds()
}

// BenchmarkDocuments indexes blocks full of documents into each engine, and then queries the
// larger index. A pattern such as Documents/^100000$/postgres runs one row alone.
func BenchmarkDocuments(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			core, crowd := nodetest.Start(b), chaintest.NewCrowd()
			core.SetREST(true)
			txids := crowd.Mine(core, size, chaintest.Anyone)
			database, sqliteRate := storetest.SQLite(b), 0.0
			b.Run("sqlite", func(b *testing.B) { sqliteRate = timeIndexing(b, core, database, size) })
			b.Run("postgres", func(b *testing.B) {
				if rate := timeIndexing(b, core, storetest.Postgres(b), size); sqliteRate > 0 {
					b.ReportMetric(rate/sqliteRate, "of-sqlite")
				}
			})
			if size == 1_000_000 {
				b.Run("queries", func(b *testing.B) { timeServing(b, core, crowd, database, txids) })
			}
		})
	}
}

// timeIndexing returns documents a second. Its CPU time and memory leave out PostgreSQL's own.
func timeIndexing(b *testing.B, core *nodetest.Node, database string, documents int) float64 {
	baseline, indexing := bareChecksPerSecond(b), indexOnce(b, core, database)
	took, peak := indexing.measure()
	baseline = (baseline + bareChecksPerSecond(b)) / 2 // The machine's speed drifts.
	if !strings.Contains(indexing.output(), fmt.Sprintf(" %d agents, %d documents", documents/10, documents)) {
		b.Fatal(indexing.output())
	}
	rate, used := float64(documents)/took.Seconds(), indexing.command.ProcessState
	b.ReportMetric(baseline, "baseline-checks/s")
	b.ReportMetric(rate, "atpx-documents/s")
	b.ReportMetric(rate/baseline, "ratio")
	b.ReportMetric(float64((used.UserTime()+used.SystemTime()).Microseconds())/float64(documents), "cpu-µs/document")
	b.ReportMetric(peak, "peak-MiB")
	b.ReportMetric(0, "ns/op")
	return rate
}

func timeServing(b *testing.B, core *nodetest.Node, crowd *chaintest.Crowd, database string, txids []string) {
	indexOnce(b, core, database).succeed() // It is at the tip already, unless this row runs alone.
	server := launchServer(b, append(flagsFor(core, database), "--rate-limit", "0")...)
	_, tip := core.Tip()
	if info := server.awaitTip(tip); info.Verdicts.Valid != 10*crowd.Agents() {
		b.Fatalf("the index holds %+v", info.Verdicts)
	}
	fetchAll(b, server.url()+api.Prefix+"/search?q=agent") // The first search loads the graph.
	queries := queriesOf(crowd, txids)
	b.Run("idle", func(b *testing.B) { timeQueries(b, server, queries) })
	stop := keepMining(core, crowd)
	b.Run("following", func(b *testing.B) { timeQueries(b, server, queries) })
	stop()
	b.Run("new-block", func(b *testing.B) { timeNewBlocks(b, server, core, crowd) })
}

// A timedQuery returns a path to ask for.
type timedQuery struct {
	name string
	path func() string
}

func queriesOf(crowd *chaintest.Crowd, txids []string) []timedQuery {
	agents := make([]string, crowd.Agents())
	for i := range agents {
		agents[i] = crowd.Fingerprint(i)
	}
	agent := func() string { return agents[rand.IntN(len(agents))] }
	anyDepth := func() string {
		return "&cursor=" + strconv.FormatInt(int64(store.At(1+rand.IntN(len(txids)), 2000)), 10)
	}
	return []timedQuery{
		{"baseline", func() string { return "/healthz" }},
		{"agent", func() string { return api.Prefix + "/identity/" + agent() }},
		{"attestations", func() string { return api.Prefix + "/identity/" + agent() + "/attestations" }},
		{"document", func() string { return api.Prefix + "/document/" + txids[rand.IntN(len(txids))] }},
		{"agents-deep-100", func() string { return api.Prefix + "/identities?limit=100" + anyDepth() }},
		{"documents-deep", func() string { return api.Prefix + "/documents?limit=25" + anyDepth() }},
		{"documents-deep-100", func() string { return api.Prefix + "/documents?limit=100" + anyDepth() }},
		{"documents-filtered", func() string { return api.Prefix + "/documents?type=id&status=valid" + anyDepth() }},
		{"agent-page", func() string { return "/identity/" + agent() }},
		{"search-common", func() string { return api.Prefix + "/search?q=agent" }},
		{"search-name", func() string { return api.Prefix + "/search?q=" + crowd.Name(rand.IntN(len(agents)))[6:10] }},
		{"search-fingerprint", func() string { return api.Prefix + "/search?q=" + agent()[:8] }},
	}
}

func timeQueries(b *testing.B, server *process, queries []timedQuery) {
	base := server.url()
	for _, q := range queries {
		b.Run(q.name, func(b *testing.B) {
			var times []time.Duration
			for b.Loop() {
				url, started := base+q.path(), time.Now()
				reply, err := http.Get(url)
				if err != nil {
					b.Fatal(err)
				}
				chaintest.Must(io.Copy(io.Discard, reply.Body))
				if reply.Body.Close(); reply.StatusCode != http.StatusOK {
					b.Fatalf("%s: status %d", url, reply.StatusCode)
				}
				times = append(times, time.Since(started))
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
		})
	}
}

// keepMining adds a block of 100 documents every second.
func keepMining(core *nodetest.Node, crowd *chaintest.Crowd) (stop func()) {
	stopped := make(chan struct{})
	go func() {
		for {
			select {
			case <-stopped:
				return
			case <-time.After(time.Second):
				crowd.Mine(core, 100, chaintest.Anyone)
			}
		}
	}()
	return func() { stopped <- struct{}{} }
}

// timeNewBlocks reports the longest wait until a block full of documents is in the API.
func timeNewBlocks(b *testing.B, server *process, core *nodetest.Node, crowd *chaintest.Crowd) {
	var longest time.Duration
	for range 10 {
		crowd.Mine(core, 4000, chaintest.Anyone)
		started := time.Now()
		_, tip := core.Tip()
		server.awaitTip(tip)
		longest = max(longest, time.Since(started))
	}
	b.ReportMetric(longest.Seconds(), "longest-s")
	b.ReportMetric(0, "ns/op")
}
