package explorer_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func toolCall(tool, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": %q, "arguments": %s}}`, tool, arguments)
}

// postMCP sends a message with no handshake before it, as a replica may get it.
func (w *apiWorld) postMCP(url, message string, headers ...string) *httptest.ResponseRecorder {
	return w.send(http.MethodPost, url, strings.NewReader(message),
		append(headers, "Content-Type", "application/json", "Accept", "application/json, text/event-stream")...)
}

func TestMCPAnswersManyClientsWithoutSessions(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		agents := []*chaintest.Document{chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V10, "Birch")}
		w.add(agents...)
		var clients sync.WaitGroup
		for i := range 40 {
			clients.Go(func() {
				agent := agents[i%2]
				reply := w.postMCP("/mcp", toolCall("get_agent", fmt.Sprintf(`{"agent": %q}`, agent.Fingerprint().Hex())))
				if !strings.Contains(reply.Body.String(), agent.ID.String()) || reply.Header().Get("Mcp-Session-Id") != "" {
					w.t.Errorf("status %d, %v: %.300s", reply.Code, reply.Header(), reply.Body)
				}
			})
		}
		clients.Wait()
	})
}

func TestMCPChecksTheOrigin(t *testing.T) {
	for _, c := range []struct {
		base, url, origin string
		status            int
	}{
		{"", "http://explorer.example/mcp", "", http.StatusOK},
		{"", "http://127.0.0.1:8336/mcp", "http://127.0.0.1:8336", http.StatusOK},
		{"", "http://127.0.0.1:8336/mcp", "http://127.0.0.1:9000", http.StatusForbidden},
		{"", "http://localhost/mcp", "https://other.example", http.StatusForbidden},
		{"", "http://localhost/mcp", "null", http.StatusForbidden},
		{"", "http://rebound.example/mcp", "http://rebound.example", http.StatusForbidden},
		{"https://explorer.example/atpx", "http://localhost/atpx/mcp", "https://explorer.example", http.StatusOK},
		{"https://explorer.example/atpx", "http://rebound.example/mcp", "http://rebound.example", http.StatusForbidden},
	} {
		w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{BaseURL: chaintest.Must(explorer.ParseBaseURL(c.base))})
		w.expect(fmt.Sprint(c), w.postMCP(c.url, toolCall("search_agents", `{"query": "a"}`), "Origin", c.origin).Code, c.status)
	}
}

func TestMCPSharesTheLimitsOfTheAPI(t *testing.T) {
	w, search := newAPIWorld(t, storetest.SQLite(t), explorer.Config{RateLimit: 3}), toolCall("search_agents", `{"query": "a"}`)
	w.expect("a batch, too much, a call, one call more, and then a route", []int{
		w.postMCP("/mcp", " ["+search+"]").Code, w.postMCP("/mcp", search+strings.Repeat(" ", 3<<20)).Code,
		w.postMCP("/mcp", search).Code, w.postMCP("/mcp", search).Code, w.postMCP("/mcp", search).Code, w.send(http.MethodGet, "/api/v1/info", nil).Code,
	}, []int{400, 413, 200, 200, 429, 429})
}
