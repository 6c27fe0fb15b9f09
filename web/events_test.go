package web_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

const eventsPage = `<link rel="icon" href="data:,"><script>
	const heard = [], source = new EventSource(%q)
	for (const name of ["document", "agent", "block", "reorg"])
		source.addEventListener(name, event => heard.push(JSON.parse(event.data).height + " " + name))
	source.onopen = () => heard.push("open")
</script>`

func TestABrowserFollowsEventsFromAnotherOrigin(t *testing.T) {
	c := chaintest.New(t, storetest.SQLite(t))
	c.Mine()
	c.Sync()
	// Each stream starts when the test hands it a context, and ends with that.
	streams, site := make(chan context.Context, 1), explorer.New(explorer.Config{Store: c.DB})
	events := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case ctx := <-streams:
			site.ServeHTTP(w, r.WithContext(ctx))
		case <-r.Context().Done():
		}
	}))
	t.Cleanup(events.Close)
	page := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprintf(w, eventsPage, events.URL+"/api/v1/events")
	}))
	t.Cleanup(page.Close)
	b := newBrowser(t)
	b.open(page.URL)

	var want []string
	hear := func(more ...string) {
		c.Sync()
		ctx, end := context.WithCancel(t.Context())
		defer end()
		streams <- ctx
		want = append(want, more...)
		var got []string
		testenv.WaitFor(t, "the events", func() bool {
			got = ask(b, chromedp.Evaluate[[]string]("heard"))
			return len(got) >= len(want)
		})
		if strings.Join(got, ", ") != strings.Join(want, ", ") {
			t.Fatalf("heard %q, want %q", got, want)
		}
	}
	hear("open")
	c.Mine(chaintest.Agent(atp.V06, "Alder"))
	hear("open", "2 document", "2 agent", "2 block")
	c.Node.Rewind(1)
	c.Mine()
	hear("open", "1 reorg", "2 block")
}
