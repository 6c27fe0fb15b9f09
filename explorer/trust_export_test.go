package explorer_test

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func (s *trustSite) export(format string) []byte {
	body := chaintest.Must(s.client.Open(s.t.Context(), http.MethodGet, "/graph?format="+format, nil))
	defer body.Close()
	return chaintest.Must(io.ReadAll(body))
}

type exportLine struct {
	api.TrustNode
	api.TrustEdge
	api.GraphEnd
	Tip *api.Tip
}

func exportLines(t *testing.T, export []byte) (lines []exportLine) {
	for text := range bytes.Lines(export) {
		var line exportLine
		if err := json.Unmarshal(text, &line); err != nil {
			t.Fatalf("%v in %q", err, text)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestExportKeepsHostileNamesAsText(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		if lines := exportLines(t, s.export("jsonl")); len(lines) != 2 || lines[0].Tip != nil {
			t.Errorf("an empty index gives %+v", lines)
		}
		const name = "\x00\n</data>]]>&\"<x y='\uffff"
		all := s.agents(atp.V06, name, "b")
		vouch := all[0].Vouch(all[1], "")
		s.add(vouch)
		from, to := hexOf(all...)[0], hexOf(all...)[1]

		lines := exportLines(t, s.export("jsonl"))
		edge := api.TrustEdge{From: from, To: to, Evidence: api.Evidence{
			Kind: "attestation", Weight: 1, InscriptionID: vouch.ID.TxID.String(), DocumentID: vouch.ID.String(),
		}}
		if len(lines) != 5 || lines[0].Tip.Height != 2 || lines[1].Name != name || lines[3].TrustEdge != edge || lines[4].GraphEnd != (api.GraphEnd{Nodes: 2, Edges: 1}) {
			t.Errorf("got %+v", lines)
		}

		var parsed struct {
			Elements []struct {
				ID     string   `xml:"id,attr"`
				Source string   `xml:"source,attr"`
				Target string   `xml:"target,attr"`
				Data   []string `xml:"data"`
			} `xml:",any"`
		}
		document := struct {
			Graph any `xml:"graph"`
		}{&parsed}
		if err := xml.Unmarshal(s.export("graphml"), &document); err != nil {
			t.Fatal(err)
		}
		last := parsed.Elements[len(parsed.Elements)-3:]
		if last[0].ID != from || !slices.Equal(last[0].Data, []string{"agent", `\x00\n</data>]]>&"<x y='` + "\ufffd", "active", "false"}) {
			t.Errorf("the hostile node is %q", last[0])
		}
		if last[2].Source != from || last[2].Target != to || !slices.Equal(last[2].Data, []string{"attestation", "1", vouch.ID.String()}) {
			t.Errorf("the edge is %q", last[2])
		}
	})
}

// A stalledReply is a client that reads nothing until resume is closed.
type stalledReply struct {
	http.ResponseWriter
	stalled func()
	resume  <-chan struct{}
}

func (r stalledReply) Write(data []byte) (int, error) {
	r.stalled()
	<-r.resume
	return r.ResponseWriter.Write(data)
}

func (r stalledReply) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func stall(w http.ResponseWriter, stalled *sync.WaitGroup, resume <-chan struct{}) stalledReply {
	return stalledReply{w, sync.OnceFunc(stalled.Done), resume}
}

func TestSlowExportsAreFewAndOutlastTheRequestLimit(t *testing.T) {
	c := newCrowd(t, storetest.SQLite(t), 1000, 9000)
	site, resume := c.explorer(), make(chan struct{})
	ctx, timeOut := context.WithCancel(t.Context())
	var exports sync.WaitGroup
	var replies []*httptest.ResponseRecorder
	for _, client := range []string{"1", "1", "1", "2", "3", "4"} {
		reply, request := httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/api/v1/graph", nil)
		request.RemoteAddr, replies = "127.0.0."+client+":1", append(replies, reply)
		var stalled sync.WaitGroup
		stalled.Add(1)
		exports.Go(func() { site.ServeHTTP(stall(reply, &stalled, resume), request) })
		stalled.Wait()
	}
	timeOut()
	c.attest(10)
	c.askTrust(site, 0)
	close(resume)
	exports.Wait()

	for i, want := range []int{200, 200, 429, 200, 200, 429} {
		if replies[i].Code != want {
			t.Fatalf("export %d has status %d, want %d", i, replies[i].Code, want)
		}
	}
	lines := exportLines(t, replies[0].Body.Bytes())
	if end := lines[len(lines)-1]; end.Type != "end" || len(lines) != 2+end.Nodes+end.Edges || lines[0].Tip.Height != c.height-1 {
		t.Errorf("%d lines from %+v end in %+v", len(lines), lines[0].Tip, end)
	}
	c.ask(site, "/graph")
}

func TestExportBreaksOffWhenItsTipIsReplaced(t *testing.T) {
	c := newCrowd(t, storetest.SQLite(t), 1000, 9000)
	site, resume := c.explorer(), make(chan struct{})
	var stalled sync.WaitGroup
	stalled.Add(1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { site.ServeHTTP(stall(w, &stalled, resume), r) }))
	defer server.Close()
	go func() {
		defer close(resume)
		stalled.Wait()
		c.unmine()
		c.attest(9000)
	}()
	reply, err := (&http.Client{Timeout: time.Minute}).Get(server.URL + "/api/v1/graph")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if body, err := io.ReadAll(reply.Body); err == nil || bytes.Contains(body, []byte(`"end"`)) {
		t.Errorf("%d bytes of two branches pass for a whole export", len(body))
	}
}
