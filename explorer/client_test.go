package explorer_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// An apiWorld is a chain with an explorer of it.
type apiWorld struct {
	*chaintest.Chain
	t       *testing.T
	handler http.Handler
	now     time.Time
}

func newAPIWorld(t *testing.T, location string, config explorer.Config) *apiWorld {
	w := &apiWorld{Chain: chaintest.New(t, location), t: t, now: time.Now()}
	config.Store, config.Now = w.DB, func() time.Time { return w.now }
	w.handler = explorer.New(config)
	return w
}

func inEachAPIWorld(t *testing.T, test func(w *apiWorld)) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) { test(newAPIWorld(t, location, explorer.Config{})) })
}

func (w *apiWorld) add(documents ...*chaintest.Document) {
	w.Mine(documents...)
	w.Sync()
}

// send takes header names and values in turn.
func (w *apiWorld) send(method, path string, body io.Reader, headers ...string) *httptest.ResponseRecorder {
	request, reply := httptest.NewRequest(method, path, body), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	w.handler.ServeHTTP(reply, request)
	return reply
}

func decodeReply[T any](w *apiWorld, reply *httptest.ResponseRecorder, status int) (value T) {
	w.t.Helper()
	if err := json.Unmarshal(reply.Body.Bytes(), &value); err != nil || reply.Code != status {
		w.t.Fatalf("status %d, want %d (%v): %.300s", reply.Code, status, err, reply.Body)
	}
	return value
}

func askAPI[T any](w *apiWorld, path string) T {
	w.t.Helper()
	return decodeReply[T](w, w.send(http.MethodGet, api.Prefix+path, nil), http.StatusOK)
}

// walkList follows a list's cursors to its end.
func walkList[T any](w *apiWorld, path string) (items []T) {
	w.t.Helper()
	if !strings.Contains(path, "?") {
		path += "?limit=2"
	}
	for list := askAPI[api.List[T]](w, path); ; list = askAPI[api.List[T]](w, path+"&cursor="+*list.Next) {
		if items = append(items, list.Items...); list.Next == nil {
			return items
		}
	}
}

func (w *apiWorld) expect(what string, got, want any) {
	w.t.Helper()
	if got, want := chaintest.Must(json.Marshal(got)), chaintest.Must(json.Marshal(want)); string(got) != string(want) {
		w.t.Errorf("%s: got %.600s, want %.600s", what, got, want)
	}
}

func agentPath(identity *chaintest.Document) string {
	return "/identity/" + identity.Fingerprint().Hex()
}
