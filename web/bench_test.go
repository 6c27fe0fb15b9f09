package web_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// BenchmarkPages loads pages of an index in which one agent has 100,000 attestations from 1,000 vouchers.
func BenchmarkPages(b *testing.B) {
	chain := chaintest.New(b, storetest.SQLite(b))
	viewer, star := chaintest.Agent(atp.V06, "Viewer"), chaintest.Agent(atp.V06, "Star")
	chain.Mine(viewer, star)
	for i := range 1000 {
		fan := chaintest.Agent(atp.V06, fmt.Sprint("Admirer ", i))
		documents := []*chaintest.Document{fan, viewer.Vouch(fan, "")}
		for job := range 100 {
			documents = append(documents, fan.Vouch(star, fmt.Sprint("Job ", job)))
		}
		chain.Mine(documents...)
	}
	chain.Sync()
	handler := explorer.New(explorer.Config{Store: chain.DB})

	for _, page := range []struct{ name, path string }{
		{"home", "/"},
		{"agent", pathOf(star)},
		{"received", pathOf(star) + "/received"},
		{"feed", pathOf(star) + "/feed.atom"},
		{"trust", "/trust/" + fingerprintOf(star)},
		{"document", "/document/" + star.ID.String()},
	} {
		load := func(b *testing.B) {
			reply := httptest.NewRecorder()
			handler.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, page.path+"?viewer="+fingerprintOf(viewer), nil))
			if reply.Code != http.StatusOK {
				b.Fatalf("status %d", reply.Code)
			}
		}
		load(b) // The first reads the trust graph.
		b.Run(page.name, func(b *testing.B) {
			for b.Loop() {
				load(b)
			}
		})
	}
}
