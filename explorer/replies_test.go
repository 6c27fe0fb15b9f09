package explorer_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func newWorldWithALongList(t *testing.T) (w *apiWorld, alder *chaintest.Document) {
	t.Parallel()
	w, alder = newAPIWorld(t, storetest.SQLite(t), explorer.Config{}), chaintest.Agent(atp.V10, "Alder")
	w.add(alder, alder.Beat(1), alder.Beat(2), alder.Beat(3))
	return w, alder
}

func TestRepliesAreCompressedForThoseWhoAsk(t *testing.T) {
	w, alder := newWorldWithALongList(t)
	for _, path := range []string{api.Prefix + "/documents", agentPath(alder), agentPath(alder) + "/feed.atom", "/openapi.json", api.Prefix + "/graph"} {
		plain := w.send(http.MethodGet, path, nil)
		for accepted, want := range map[string]string{
			"gzip": "gzip", "br, GZIP ; q=0.5": "gzip", "*": "gzip", "": "", "br": "", "gzip;q=0": "", "*, gzip;q=0.000": "", "*;q=0": "",
		} {
			reply, what := w.send(http.MethodGet, path, nil, "Accept-Encoding", accepted), path+" for "+accepted
			header, body := reply.Header(), reply.Body.Bytes()
			w.expect(what, []string{header.Get("Content-Encoding"), header.Get("Vary"), header.Get("Etag")}, []string{want, "Accept-Encoding", plain.Header().Get("Etag")})
			if want != "" {
				body = chaintest.Must(io.ReadAll(chaintest.Must(gzip.NewReader(reply.Body))))
			}
			w.expect(what, string(body), plain.Body.String())
		}
	}
	for _, path := range []string{"/healthz", api.Prefix + "/snapshot"} {
		w.expect(path, w.send(http.MethodGet, path, nil, "Accept-Encoding", "gzip").Header().Get("Content-Encoding"), "")
	}
}

func TestHeadGivesTheHeadersOfGet(t *testing.T) {
	w, _ := newWorldWithALongList(t)
	site := serveOnLoopback(t, w.handler)
	headers := func(method string) http.Header {
		request := chaintest.Must(http.NewRequest(method, site+api.Prefix+"/documents", nil))
		request.Header.Set("Accept-Encoding", "gzip")
		reply, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		reply.Body.Close()
		reply.Header.Del("Date")
		return reply.Header
	}
	w.expect("the headers", headers(http.MethodHead), headers(http.MethodGet))
}

func TestAKnownTagGetsNoBody(t *testing.T) {
	w, alder := newWorldWithALongList(t)
	path := api.Prefix + agentPath(alder)
	tag := w.send(http.MethodGet, path, nil).Header().Get("Etag")
	for _, known := range []string{tag, strings.TrimPrefix(tag, "W/"), `"other", ` + tag, "*"} {
		reply := w.send(http.MethodGet, path, nil, "If-None-Match", known, "Accept-Encoding", "gzip")
		w.expect(known, []any{reply.Code, reply.Body.Len(), reply.Header().Get("Etag"), reply.Header().Get("Vary")}, []any{http.StatusNotModified, 0, tag, "Accept-Encoding"})
	}
	w.add(alder.Beat(4))
	w.expect("after a change", w.send(http.MethodGet, path, nil, "If-None-Match", tag).Code, http.StatusOK)

	for _, reply := range []*httptest.ResponseRecorder{
		w.send(http.MethodGet, api.Prefix+"/block/99", nil, "If-None-Match", "*"),
		w.send(http.MethodPost, api.Prefix+"/verify", bytes.NewReader(alder.Beat(5).Bytes()), "If-None-Match", "*"),
	} {
		if reply.Code == http.StatusNotModified || reply.Header().Get("Etag") != "" {
			t.Errorf("status %d with the tag %q", reply.Code, reply.Header().Get("Etag"))
		}
	}
}

// A holdup holds clients up in the middle of a body, until it is over.
type holdup struct {
	reached chan bool // false from a request that ended without stalling
	over    chan struct{}
}

func (s holdup) wait() {
	s.reached <- true
	<-s.over
}

func (s holdup) Read([]byte) (int, error) {
	s.wait()
	return 0, io.EOF
}

type stalledReader struct {
	*httptest.ResponseRecorder
	holdup
}

func (r stalledReader) Write(data []byte) (int, error) {
	if r.Code == http.StatusOK {
		r.wait()
	}
	return len(data), nil
}

func TestSlowClientsHoldBoundedMemoryAndNoSlots(t *testing.T) {
	w, alder := newWorldWithALongList(t)
	for i := range 3 {
		w.add(alder.Say(&atp.Publication{From: alder.Ref(), Type: "text/plain", Body: bytes.Repeat([]byte{'a' + byte(i)}, 400_000)}))
	}
	upload := make([]byte, 1_200_000) // as large as the list of those
	for name, send := range map[string]func(holdup) *httptest.ResponseRecorder{
		"uploads": func(s holdup) *httptest.ResponseRecorder {
			return w.send(http.MethodPost, api.Prefix+"/verify", io.MultiReader(bytes.NewReader(upload), s))
		},
		"replies": func(s holdup) *httptest.ResponseRecorder {
			reader := stalledReader{httptest.NewRecorder(), s}
			w.handler.ServeHTTP(reader, httptest.NewRequest(http.MethodGet, api.Prefix+agentPath(alder)+"/publications", nil))
			return reader.ResponseRecorder
		},
	} {
		// The second round shows that the first gave all back.
		var counts []int
		for range 2 {
			s, held := holdup{make(chan bool, 100), make(chan struct{})}, 0
			var clients sync.WaitGroup
			for ; held < 80; held++ {
				clients.Go(func() {
					if reply := send(s); reply.Code == http.StatusServiceUnavailable && reply.Header().Get("Retry-After") != "" {
						s.reached <- false
					}
				})
				if !<-s.reached {
					break
				}
			}
			askAPI[api.Identity](w, agentPath(alder))
			decodeReply[api.Preview](w, w.send(http.MethodPost, api.Prefix+"/verify", bytes.NewReader(alder.Beat(9).Bytes())), http.StatusOK)
			close(s.over)
			clients.Wait()
			counts = append(counts, held)
		}
		w.expect(fmt.Sprint("stalled ", name), counts, []int{62, 62})
	}
}
