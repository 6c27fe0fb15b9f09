package explorer_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestOverloadIsShedAndSparesProbesAndTheIndexer(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		w, alder := newAPIWorld(t, location, explorer.Config{}), chaintest.Agent(atp.V10, "Alder")
		w.add(alder)
		// An answer reads the clock in its slot, so a clock that hangs fills them all.
		var hanging atomic.Bool
		over := make(chan struct{})
		w.handler = explorer.New(explorer.Config{Store: w.DB, Now: func() time.Time {
			if hanging.Load() {
				<-over
			}
			return time.Now()
		}})
		hanging.Store(true)
		const clients = 320
		replies := make(chan *httptest.ResponseRecorder, clients)
		for range clients {
			go func() { replies <- w.send(http.MethodGet, api.Prefix+agentPath(alder), nil) }()
		}
		const refused = clients - 128 // at least
		for range refused {
			reply := <-replies
			w.expect("a refusal", []any{reply.Code, reply.Header().Get("Retry-After")}, []any{http.StatusServiceUnavailable, "1"})
		}
		hanging.Store(false)

		w.add(alder.Beat(1))
		for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
			w.expect(path, w.send(http.MethodGet, path, nil).Code, http.StatusOK)
		}
		close(over)
		answered := 0
		for range clients - refused {
			if (<-replies).Code == http.StatusOK {
				answered++
			}
		}
		if answered < 96 {
			t.Errorf("only %d waited and were answered", answered)
		}
		askAPI[api.Identity](w, agentPath(alder))
	})
}
