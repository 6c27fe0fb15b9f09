package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// BenchmarkEvents opens 1,000 streams on a replica, which learns of blocks from the database alone.
func BenchmarkEvents(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmarkEvents(b, storetest.SQLite(b)) })
	b.Run("postgres", func(b *testing.B) { benchmarkEvents(b, storetest.Postgres(b)) })
}

func benchmarkEvents(b *testing.B, location string) {
	const streams, rounds = 1000, 5
	c, crowd := chaintest.New(b, location), chaintest.NewCrowd()
	crowd.Mine(c.Node, 10*streams, chaintest.Anyone)
	c.Sync()
	for _, run := range []struct {
		agents    string
		documents int
	}{{"all", 1}, {"all", 100}, {"all", 4000}, {"one", 100}, {"one", 4000}} {
		b.Run(fmt.Sprintf("agents=%s,documents=%d", run.agents, run.documents), func(b *testing.B) {
			server := launchServer(b, "--no-index", "--db", location)
			idle, heard := server.metric("process_resident_memory_bytes"), make(chan time.Time, streams)
			for i := range streams {
				query := ""
				if run.agents == "one" {
					query = "?agent=" + crowd.Fingerprint(i)
				}
				go noteBlocks(server.open(api.Prefix+"/events"+query), heard)
			}
			b.ReportMetric((server.metric("process_resident_memory_bytes")-idle)/(1<<20), "MiB-open")

			var slowest time.Duration
			cpu := server.metric("process_cpu_seconds_total")
			for range rounds {
				crowd.Mine(c.Node, run.documents, chaintest.Anyone)
				stored := storeBlock(c)
				for range streams {
					slowest = max(slowest, (<-heard).Sub(stored))
				}
			}
			b.ReportMetric(float64(slowest.Milliseconds()), "slowest-ms")
			b.ReportMetric((server.metric("process_cpu_seconds_total")-cpu)*1000/rounds, "cpu-ms/block")
			b.ReportMetric((server.metric("process_resident_memory_bytes")-idle)/(1<<20), "MiB-after")
			b.ReportMetric(0, "ns/op")
		})
	}
	b.Run("catching-up", func(b *testing.B) {
		server, state := launchServer(b, "--no-index", "--db", location), c.State()
		server.info()
		started, heard := time.Now(), make(chan time.Time, state.Tip.Height)
		go noteBlocks(server.open(api.Prefix+"/events?from=1"), heard)
		for range state.Tip.Height {
			<-heard
		}
		b.ReportMetric(float64(state.Tally.Documents())/time.Since(started).Seconds(), "documents/s")
		b.ReportMetric(0, "ns/op")
	})
}

// storeBlock indexes the node's new block, and returns the last time at which it was not yet stored.
func storeBlock(c *chaintest.Chain) time.Time {
	next, stored := c.State().Next(), make(chan time.Time)
	go func() {
		last := time.Now()
		for ; c.State().Next() == next; time.Sleep(2 * time.Millisecond) {
			last = time.Now()
		}
		stored <- last
	}()
	c.Sync()
	return <-stored
}

func noteBlocks(stream io.Reader, heard chan<- time.Time) {
	for lines := bufio.NewScanner(stream); lines.Scan(); {
		if bytes.Equal(lines.Bytes(), []byte("event: block")) {
			heard <- time.Now()
		}
	}
}

// open returns the body of a good reply, which is closed when the test ends.
func (p *process) open(path string) io.Reader {
	p.t.Helper()
	reply, err := http.Get(p.url() + path)
	if err != nil || reply.StatusCode != http.StatusOK {
		p.t.Fatalf("%s: %v, %v", path, reply, err)
	}
	p.t.Cleanup(func() { reply.Body.Close() })
	return reply.Body
}

func (p *process) metric(name string) float64 {
	match := regexp.MustCompile(`\n` + name + ` (.*)`).FindSubmatch(chaintest.Must(io.ReadAll(p.open("/metrics"))))
	return chaintest.Must(strconv.ParseFloat(string(match[1]), 64))
}
