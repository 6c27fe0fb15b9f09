package explorer_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/npmtest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// A describedSite holds each reply against /openapi.json, with a validator other than the server's own.
type describedSite struct {
	*trustSite
	description []byte
	schemas     *jsonschema.Compiler
	routes      *http.ServeMux
	// untried has the routes that have not answered with status 200 yet.
	untried map[string]bool
}

func newDescribedSite(t *testing.T, trustFile madeup.Fields) *describedSite {
	s := &describedSite{
		trustSite: newTrustSite(t, storetest.SQLite(t), trustFile),
		schemas:   jsonschema.NewCompiler(), routes: http.NewServeMux(), untried: map[string]bool{},
	}
	reply := httptest.NewRecorder()
	s.handler.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
	s.description = reply.Body.Bytes()
	description := chaintest.Must(jsonschema.UnmarshalJSON(bytes.NewReader(s.description)))
	if err := s.schemas.AddResource("urn:api", description); err != nil {
		t.Fatal(err)
	}
	for path, methods := range description.(map[string]any)["paths"].(map[string]any) {
		for method := range methods.(map[string]any) {
			route := strings.ToUpper(method) + " " + path
			s.routes.Handle(route, s.handler)
			s.untried[route] = true
		}
	}
	return s
}

// ask sends a body as it is, or else as JSON. It returns the reply's body.
func (s *describedSite) ask(method, path string, body any) []byte {
	s.t.Helper()
	raw, isRaw := body.([]byte)
	if !isRaw && body != nil {
		raw = chaintest.Must(json.Marshal(body))
	}
	return s.send(httptest.NewRequest(method, api.Prefix+path, bytes.NewReader(raw)))
}

func (s *describedSite) send(request *http.Request) []byte {
	s.t.Helper()
	method, path, reply := request.Method, request.URL, httptest.NewRecorder()
	_, route := s.routes.Handler(request)
	s.handler.ServeHTTP(reply, request)
	if reply.Code == http.StatusOK {
		delete(s.untried, route)
	}
	contentType, _, _ := strings.Cut(reply.Header().Get("Content-Type"), ";")
	step := func(name string) string { return url.PathEscape(strings.ReplaceAll(name, "/", "~1")) }
	pointer := fmt.Sprintf("urn:api#/paths/%s/%s/responses/%d/content/%s",
		step(strings.TrimPrefix(route, method+" ")), strings.ToLower(method), reply.Code, step(contentType))
	if contentType == "application/json" {
		pointer += "/schema"
	}
	schema, err := s.schemas.Compile(pointer)
	if err == nil && contentType == "application/json" {
		err = schema.Validate(chaintest.Must(jsonschema.UnmarshalJSON(bytes.NewReader(reply.Body.Bytes()))))
	}
	if err != nil {
		s.t.Errorf("%s %s has status %d: %.1000v", method, path, reply.Code, err)
	}
	return reply.Body.Bytes()
}

func (s *describedSite) get(paths ...string) {
	s.t.Helper()
	for _, path := range paths {
		s.ask(http.MethodGet, path, nil)
	}
}

func describedItems[T any](s *describedSite, path string) (items []T) {
	for cursor := new(""); cursor != nil; {
		var page api.List[T]
		if err := json.Unmarshal(s.ask(http.MethodGet, path+"?limit=100&cursor="+*cursor, nil), &page); err != nil {
			s.t.Fatal(err)
		}
		items, cursor = append(items, page.Items...), page.Next
	}
	return items
}

// crawl reads all that the index holds, and asks for what it lacks.
func (s *describedSite) crawl() {
	nobody := strings.Repeat("0", 64)
	s.get("/info", "/issuers", "/blocks", "/block/1", "/block/9999", "/block/x", "/graph", "/graph?format=graphml", "/snapshot", "/ranking",
		"/search", "/search?q=1", "/search?name=a", "/agents/search", "/agents/search?capability=a", "/documents?cursor=x", "/credentials/"+nobody)
	agents := append(describedItems[api.Agent](s, "/identities"), api.Agent{GenesisFingerprint: nobody})
	for _, agent := range agents {
		name := agent.GenesisFingerprint
		for _, part := range []string{"", "/chain", "/attestations", "/receipts", "/publications", "/heartbeats", "/latest-heartbeat", "/documents", "/credentials", "/a2a-card", "/nostr-pubkey"} {
			s.get("/identity/" + name + part)
		}
		for _, viewer := range []string{"", "?viewer=" + name, "?viewer=" + agents[max(len(agents)-2, 0)].GenesisFingerprint} {
			s.get("/trust/"+name+viewer, "/trust/"+name+"/neighbourhood"+viewer, "/ranking"+viewer)
			s.ask(http.MethodPost, "/trust/batch"+viewer, api.TrustQuery{Agents: []string{name, nobody}})
		}
		s.get("/search?q="+name, "/search?q=a&viewer="+name)
	}
	for _, document := range append(describedItems[api.Entry](s, "/documents"), api.Entry{ID: nobody}) {
		s.get("/document/"+document.ID, "/document/"+document.ID+"/proof", "/search?q="+document.ID)
		s.ask(http.MethodPost, "/verify", s.ask(http.MethodGet, "/document/"+document.ID+"/raw", nil))
	}
	for _, credential := range describedItems[struct{ Digest string }](s, "/credentials") {
		s.get("/credentials/" + credential.Digest)
	}
}

func TestRepliesOnTheRecordedChainsFitTheirSchemas(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"0.6", "1.0"} {
		s := newDescribedSite(t, madeup.Fields{})
		s.Node.Load("../testdata/atp-" + version + "/1-main.blocks")
		s.Sync()
		s.crawl()
	}
}

func TestRepliesOfEveryRouteFitTheirSchemas(t *testing.T) {
	t.Parallel()
	from, alder := madeup.New(), chaintest.Agent(atp.V10, "Alder")
	s := newDescribedSite(t, from.TrustFile(alder.Fingerprint().Hex()))
	s.crawl() // An empty index has nulls of its own.

	s.add(alder, alder.Beat(1))
	var cast []showcase.Agent
	for _, agent := range s.agents(atp.V10, "Birch", "Cedar", "Dogwood", "Elm") {
		cast = append(cast, showcase.Agent{Genesis: agent.Fingerprint(), Key: agent.Keys[0]})
		s.add(alder.Vouch(agent, ""))
	}
	submissions := chaintest.Must(showcase.Submissions(from,
		showcase.Cast{Veteran: cast[0], Scanned: cast[1], Discreet: cast[2], Copycat: cast[3]}, time.Unix(chaintest.Start, 0)))
	for _, submission := range submissions {
		s.ask(http.MethodPost, "/verify/credential", submission.Credential)
		s.ask(http.MethodPost, "/credentials", chaintest.Must(submission.Encode()))
	}
	linked := chaintest.Identity(atp.V10, chaintest.Linking("Ginkgo", "a2a="+alderService, "nostr="+npubOf(1), "github=ginkgo"), chaintest.Key(1))
	s.add(linked, alder.Vouch(linked, "username:github:ginkgo"))
	s.StoreCard(alderService, cardFor(linked.Fingerprint()), time.Unix(chaintest.Start, 0))
	s.get(agentPath(linked) + "/nostr-pubkey")
	for _, event := range []string{nostrEvent(1, 2, linked), nostrEvent(1, 1), nostrEvent(2, 1)} { // Stored, outdated and unlisted.
		s.ask(http.MethodPost, "/links/nostr", []byte(event))
	}
	s.crawl()

	for _, policy := range []string{"&max_hops=1", "&max_hops=0", "&max_hops=", "&audience=x"} {
		call := forwarded(cast[0].Key, time.Unix(chaintest.Start, 0), policy)
		s.send(call)
		s.send(call)
		s.get("/trust/" + cast[0].Genesis.Hex() + "?" + policy)
	}

	passport := submissions[0].Credential
	for _, agent := range []showcase.Agent{cast[1], cast[0], cast[0]} { // A stranger, its subject, and too late.
		s.ask(http.MethodDelete, "/credentials/"+issuers.Read(passport).Digest, chaintest.Must(agent.Sign(statement.Delete, passport)))
	}
	s.ask(http.MethodPost, "/credentials", passport)

	fresh := chaintest.Agent(atp.V06, "Fir")
	s.ask(http.MethodPost, "/verify/batch", api.Batch{Documents: [][]byte{fresh.Bytes(), alder.Bytes(), []byte("{")}})
	order := api.BuildRequest{
		FeeRate: 2, Destination: "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080",
		PublicKey: "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798",
	}
	for _, order.Document = range []json.RawMessage{fresh.Bytes(), alder.Bytes()} {
		for _, order.Outpoint = range []string{"", strings.Repeat("1", 64) + ":0"} {
			s.ask(http.MethodPost, "/build", order)
		}
	}
	for _, path := range []string{"/verify", "/verify/batch", "/verify/credential", "/credentials", "/build", "/trust/batch", "/links/nostr"} {
		for _, body := range [][]byte{nil, []byte("{}"), []byte("?"), make([]byte, 3<<20)} {
			s.ask(http.MethodPost, path, body)
		}
	}

	s.ask(http.MethodGet, "/events?from=x", nil)
	delete(s.untried, "GET "+api.Prefix+"/events") // Its good reply never ends.

	if len(s.untried) > 0 {
		t.Errorf("no good reply was seen of %v", s.untried)
	}
}

func TestOnlyRequestsForbidNewMembers(t *testing.T) {
	t.Parallel()
	var description struct {
		Components struct{ Schemas map[string]json.RawMessage }
	}
	if err := json.Unmarshal(newDescribedSite(t, madeup.Fields{}).description, &description); err != nil || len(description.Components.Schemas) == 0 {
		t.Fatalf("no schemas: %v", err)
	}
	requests := map[string]bool{"Batch": true, "BuildRequest": true, "Statement": true, "TrustQuery": true}
	for name, schema := range description.Components.Schemas {
		if closed := bytes.Contains(schema, []byte(`"additionalProperties":false`)); closed != requests[name] {
			t.Errorf("%s is closed: %v", name, closed)
		}
	}
}

func TestTheDescriptionPassesALinter(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t, storetest.SQLite(t))
	for base, server := range map[string]string{"": "/", "https://atp.test/atpx/": "https://atp.test/atpx"} {
		reply := httptest.NewRecorder()
		handler := explorer.New(explorer.Config{Store: db, Version: "v1", BaseURL: chaintest.Must(explorer.ParseBaseURL(base))})
		handler.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
		if want := `"servers":[{"url":"` + server + `"}]`; !strings.Contains(reply.Body.String(), want) {
			t.Errorf("below %q, the description lacks %s", base, want)
		}
		file := filepath.Join(t.TempDir(), "openapi.json")
		if err := os.WriteFile(file, reply.Body.Bytes(), 0o600); err != nil {
			t.Fatal(err)
		}
		if problems := npmtest.Run(t, "testdata/lint_openapi.mjs", file); len(problems) > 0 {
			t.Errorf("below %q:\n%s", base, problems)
		}
	}
}
