package explorer_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
)

// There are more requests than connections. If any two took a lock and a
// connection in opposite orders, all would wait until their time ran out.
func TestStartingUnderLoad(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		documents := []*chaintest.Document{alder, birch}
		for i := range 1000 { // enough that requests queue for the first read
			documents = append(documents, alder.Vouch(birch, fmt.Sprint(i)))
		}
		w.add(documents...)
		viewer := "?viewer=" + alder.Fingerprint().Hex()
		trust := "GET " + api.Prefix + "/trust/" + birch.Fingerprint().Hex() + viewer
		others := []string{"GET " + agentPath(birch) + viewer, "GET /readyz", "GET /metrics", "POST " + api.Prefix + "/verify"}
		body := string(alder.Beat(1).Bytes())

		for start := 0; start < 6 && !w.t.Failed(); start++ {
			w.handler = explorer.New(explorer.Config{Store: w.DB})
			var clients sync.WaitGroup
			atOnce := make(chan struct{})
			for client := range 96 {
				route := trust
				if client%8 == 0 {
					route = others[client/8%len(others)]
				}
				clients.Go(func() {
					method, path, _ := strings.Cut(route, " ")
					<-atOnce
					for range 2 {
						if reply := w.send(method, path, strings.NewReader(body)); reply.Code != http.StatusOK {
							w.t.Errorf("%s: status %d: %.200s", route, reply.Code, reply.Body)
							return
						}
					}
				})
			}
			close(atOnce)
			w.add(birch.Vouch(alder, fmt.Sprint(start)))
			clients.Wait()
		}
	})
}
