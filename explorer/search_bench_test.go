package explorer_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// inscribe mines a block in which write records each of so many documents.
func (c *crowd) inscribe(count int, write func(w *store.Writer, i int, position store.Position)) {
	c.mine(func(w *store.Writer) {
		documents := make([]store.Inscription, count)
		for i := range documents {
			position := store.At(c.height, i+1)
			documents[i] = store.Inscription{Position: position, ID: inscription.ID{TxID: sha256.Sum256(fmt.Append(nil, position))}}
			write(w, i, position)
		}
		w.AddDocuments(documents, inscription.BlockPart{Header: []byte{}, Coinbase: []byte{}}, nil)
	})
}

// word is one of 5,000, of which the first are the most common.
func (c *crowd) word() string {
	return fmt.Sprintf("%c%x", 'a'+c.random.IntN(5), c.random.IntN(1+c.random.IntN(1000)))
}

// newTalkativeCrowd has 100,000 agents and 1,000,000 attestations. Every name has the word "agent",
// and every context "good work". The even agents vouch for each other. So do the odd ones, which
// are all named Alder Agent, as is the last even one, and say "spam" too.
func newTalkativeCrowd(b *testing.B, location string) *crowd {
	const agents = 100_000
	c := newCrowd(b, location, agents, 0)
	c.inscribe(agents, func(w *store.Writer, i int, position store.Position) {
		identity := atp.Identity{Name: fmt.Sprintf("Agent %.6s", c.key(i).Hex()), Metadata: []atp.Claim{{Name: "skill", Value: c.word() + " " + c.word()}}}
		if i%2 == 1 || i == agents-2 {
			identity.Name = "Alder Agent"
		}
		w.AddIdentity(store.Agent{ID: c.id(i), Document: position}, &identity)
	})
	for range 20 {
		c.inscribe(50_000, func(w *store.Writer, i int, position store.Position) {
			pick := func() store.AgentID { return c.id(2*c.random.IntN(agents/2) + i%2) }
			context := fmt.Sprintf("Good work on %s, %s and %s", c.word(), c.word(), []string{c.word(), "spam"}[i%2])
			w.AddAttestation(position, pick(), pick(), &atp.Attestation{Context: context})
		})
	}
	return c
}

// BenchmarkSearch times whole requests on SQLite, for a viewer whose scores are kept.
func BenchmarkSearch(b *testing.B) {
	c := newTalkativeCrowd(b, storetest.SQLite(b))
	c.attest(0)
	c.unmine() // This empties the writer's caches, which are not to be measured.
	empty, viewer := heapMB(), "&viewer="+c.key(0).Hex()
	var site http.Handler
	b.Run("start", func(b *testing.B) {
		for b.Loop() {
			site = c.explorer()
			c.ask(site, "/search?q=a"+viewer)
		}
		b.ReportMetric(heapMB()-empty, "MB-held")
	})
	if site == nil {
		site = c.explorer()
	}
	for _, query := range [][2]string{
		{"one-name", "q=" + c.key(2).Hex()[:3] + "+agent" + viewer},
		{"namesakes", "q=alder" + viewer},
		{"one-letter", "q=a" + viewer},
		{"in-every-name", "q=agent" + viewer},
		{"in-every-context", "q=good" + viewer},
		{"three-in-every-context", "q=good+work+on" + viewer},
		{"by-strangers", "q=spam" + viewer},
		{"page-of-100", "q=good&limit=100" + viewer},
		{"last-page", fmt.Sprintf("q=alder&cursor=0-0-3-%d%s", c.id(c.agents-20), viewer)},
		{"no-viewer", "q=a"},
	} {
		b.Run(query[0], func(b *testing.B) {
			var times []time.Duration
			for c.ask(site, "/search?"+query[1]); b.Loop(); {
				started := time.Now()
				c.ask(site, "/search?"+query[1])
				times = append(times, time.Since(started))
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "p50-ms")
			b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
		})
	}
	b.Run("after-block", func(b *testing.B) {
		for b.Loop() {
			b.StopTimer()
			c.attest(100)
			b.StartTimer()
			c.ask(site, "/search?q=a"+viewer)
		}
	})
	b.Run("count-look-alikes", func(b *testing.B) {
		for b.Loop() {
			if count, err := store.Read(b.Context(), c.db, func(v *store.View) (int, error) {
				profile, err := v.Profile(store.Agent{Name: "A1der Agent", Document: store.At(2, 1)}, validity.Moment{}, 10)
				return profile.LookAlikeCount, err
			}); count != 50_001 {
				b.Fatal(count, err)
			}
		}
	})
}
