package explorer_test

import (
	"crypto/ed25519"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/keys"
)

// BenchmarkGate times an admission, a bare ed25519 check and a /trust request in
// turns, on SQLite. The smaller the graph, the cheaper /trust, and so the worse the ratio.
func BenchmarkGate(b *testing.B) {
	for _, agents := range []int{2, 10_000} {
		b.Run(fmt.Sprint("agents=", agents), func(b *testing.B) {
			c, key, now := newCrowd(b, storetest.SQLite(b), agents, 10*agents), chaintest.Key("caller"), time.Now()
			public := key.Public()
			c.mine(func(w *store.Writer) {
				w.PutAgent(store.Agent{ID: c.id(1), Fingerprint: c.key(1).Hex(), Status: store.Active, NotAfter: store.Never})
				w.PutAgentKey(store.AgentKey{Fingerprint: public.Fingerprint(), Agent: c.id(1), Owned: true, KeyType: keys.Ed25519, PublicKey: public.Bytes()})
			})
			c.write(func(w *store.Writer) error {
				return w.SetContact(store.Contact{Seen: now.Unix(), PollSeconds: 1 << 30})
			})
			site := explorer.New(explorer.Config{Store: c.db, Now: func() time.Time { return now }})
			viewer, message := "viewer="+c.key(0).Hex(), make([]byte, 300)
			signature := chaintest.Must(key.Sign(message))
			c.askTrust(site, 0)

			var gate, check, trust time.Duration
			timed := func(total *time.Duration, work func()) {
				started := time.Now()
				work()
				*total += time.Since(started)
			}
			for b.Loop() {
				now = now.Add(time.Millisecond) // Nonces expire as at 1,000 requests a second.
				call, reply := forwarded(key, now, "&max_hops=9&min_vouchers=1&min_confirmations=1&"+viewer), httptest.NewRecorder()
				if timed(&gate, func() { site.ServeHTTP(reply, call) }); reply.Code != http.StatusOK {
					b.Fatal(reply.Body)
				}
				timed(&check, func() { ed25519.Verify(public.Bytes(), message, signature) })
				timed(&trust, func() { c.ask(site, "/trust/"+c.key(1).Hex()+"?"+viewer) })
			}
			for unit, total := range map[string]time.Duration{"ns/op": gate, "ns/check": check, "ns/trust": trust} {
				b.ReportMetric(float64(total)/float64(b.N), unit)
			}
			b.ReportMetric(float64(gate)/float64(check+trust), "ratio")
		})
	}
}
