package explorer_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A crowd is an index of agents that vouch for each other at random. Its rows
// are written directly, since a million signatures would take minutes.
type crowd struct {
	tb     testing.TB
	db     *store.Store
	lease  *store.Lease
	random *rand.Rand
	agents int
	height int
}

func newCrowd(tb testing.TB, location string, agents, attestations int) *crowd {
	c := &crowd{tb: tb, db: storetest.Open(tb, location), random: rand.New(rand.NewPCG(1, 2)), agents: agents}
	var err error
	if c.lease, err = c.db.TryLease(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(c.lease.Release)
	c.write(func(w *store.Writer) error { return w.SetOrigin(store.Origin{Network: "made-up"}) })
	c.mine(func(w *store.Writer) {
		for i := range agents {
			key := c.key(i)
			w.PutAgent(store.Agent{ID: c.id(i), Fingerprint: key.Hex(), Name: fmt.Sprint("agent ", i), Status: store.Active})
			w.PutAgentKey(store.AgentKey{Fingerprint: key, Agent: c.id(i), Owned: true, PublicKey: []byte(key)})
		}
	})
	for ; attestations > 0; attestations -= 50_000 {
		c.attest(min(attestations, 50_000))
	}
	return c
}

func (c *crowd) id(agent int) store.AgentID { return store.AgentID(store.At(1, agent+1)) }

func (c *crowd) key(agent int) keys.Fingerprint {
	sum := sha256.Sum256(fmt.Append(nil, agent%c.agents))
	return keys.Fingerprint(sum[:])
}

func (c *crowd) write(write func(*store.Writer) error) {
	if err := c.lease.Write(c.tb.Context(), write); err != nil {
		c.tb.Fatal(err)
	}
}

func (c *crowd) mine(fill func(*store.Writer)) {
	c.height++
	c.write(func(w *store.Writer) error {
		w.SetHeight(c.height)
		w.AddBlock(store.Block{Height: c.height, Hash: sha256.Sum256(fmt.Append(nil, c.random.Uint64()))}, nil)
		fill(w)
		return nil
	})
}

// attest mines a block with so many attestations.
func (c *crowd) attest(count int) {
	c.mine(func(w *store.Writer) {
		var documents []store.Inscription
		for i := range count {
			position := store.At(c.height, i+1)
			documents = append(documents, store.Inscription{Position: position, ID: inscription.ID{TxID: sha256.Sum256(fmt.Append(nil, position))}})
			w.AddAttestation(position, c.id(c.random.IntN(c.agents)), c.id(c.random.IntN(c.agents)), new(atp.Attestation))
		}
		if count > 0 {
			w.AddDocuments(documents, inscription.BlockPart{Header: []byte{}, Coinbase: []byte{}}, nil)
		}
	})
}

func (c *crowd) unmine() {
	c.height--
	c.write(func(w *store.Writer) error { return w.RollBack(c.height) })
}

func (c *crowd) explorer() http.Handler {
	return explorer.New(explorer.Config{Store: c.db})
}

// ask goes through the whole handler, and drops the answer.
func (c *crowd) ask(site http.Handler, path string) {
	reply := &httptest.ResponseRecorder{}
	if site.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/api/v1"+path, nil)); reply.Code != http.StatusOK {
		c.tb.Errorf("%s answered %d", path, reply.Code)
	}
}

func (c *crowd) askTrust(site http.Handler, viewer int) {
	c.ask(site, "/trust/"+c.key(c.random.IntN(c.agents)).Hex()+"?viewer="+c.key(viewer).Hex())
}

func heapMB() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / 1e6
}

// BenchmarkTrust times whole requests for /trust, on SQLite.
func BenchmarkTrust(b *testing.B) {
	for _, agents := range []int{10_000, 100_000} {
		b.Run(fmt.Sprintf("agents=%d,edges=%d", agents, 10*agents), func(b *testing.B) {
			benchmarkTrust(b, newCrowd(b, storetest.SQLite(b), agents, 10*agents))
		})
	}
}

func benchmarkTrust(b *testing.B, c *crowd) {
	c.attest(0)
	c.unmine() // This empties the writer's caches, which are not to be measured.
	empty := heapMB()
	var site http.Handler
	b.Run("start", func(b *testing.B) {
		for b.Loop() {
			site = c.explorer()
			c.askTrust(site, 0)
		}
		b.ReportMetric(heapMB()-empty, "MB-held")
	})
	if site == nil {
		site = c.explorer()
		c.askTrust(site, 0)
	}
	b.Run("first-for-a-viewer", func(b *testing.B) {
		for viewer := 1; b.Loop(); viewer++ {
			c.askTrust(site, viewer)
		}
		b.ReportMetric(heapMB()-empty, "MB-held")
	})
	b.Run("later", func(b *testing.B) {
		for c.askTrust(site, 0); b.Loop(); {
			c.askTrust(site, 0)
		}
	})
	after := func(name string, change func()) {
		b.Run("after-"+name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				change()
				b.StartTimer()
				c.askTrust(site, 0)
			}
			b.ReportMetric(heapMB()-empty, "MB-held")
		})
	}
	after("empty-block", func() { c.attest(0) })
	after("block", func() { c.attest(100) })
	after("reorganisation", func() {
		c.unmine()
		c.attest(100)
	})
	b.Run("export", func(b *testing.B) {
		for b.Loop() {
			c.ask(site, "/graph")
		}
	})
}
