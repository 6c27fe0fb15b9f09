package explorer_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
)

// marker stands in all that is withheld. Searches are for its start, which replies may repeat.
const marker, markerStart = "Xylophagous", "xylo"

// hasMarker also finds it in hex, and in base64 at any offset.
func hasMarker(text string) bool {
	spellings := []string{marker, hex.EncodeToString([]byte(marker))}
	for offset := range 3 {
		spellings = append(spellings, base64.RawURLEncoding.EncodeToString([]byte(marker[offset:offset+9])))
	}
	text = strings.ToLower(text)
	return slices.ContainsFunc(spellings, func(s string) bool { return strings.Contains(text, strings.ToLower(s)) })
}

// A markedSite has the marker in every place of every kind of document that takes a text.
type markedSite struct {
	*trustSite
	viewer           *chaintest.Document
	agents           []*chaintest.Document
	marked, unmarked []*chaintest.Document
}

func newMarkedSite(s *trustSite) *markedSite {
	claims := []atp.Claim{{Group: "links", Name: "twitter", Value: marker}, {Group: "links", Name: "a2a", Value: "https://agent.example/" + marker}, {Group: marker, Name: marker, Value: marker}}
	viewer := chaintest.Agent(atp.V10, "Viewer")
	lookAlike := chaintest.Agent(atp.V10, "Xy1ophagous")
	modern := chaintest.Identity(atp.V10, atp.Identity{Name: marker, Metadata: claims}, chaintest.Key(1))
	old := chaintest.Identity(atp.V06, atp.Identity{Name: marker, PaymentAddress: marker, Metadata: []atp.Claim{{Name: marker, Value: marker}}}, chaintest.Key(2))
	sibling := chaintest.Batch(chaintest.Agent(atp.V10, "Sibling"), old)[0]
	renamed := chaintest.Agent(atp.V10, "Renamed")
	successor := renamed.Supersede(atp.V10, atp.Identity{Name: marker + " 2", Metadata: claims}, chaintest.Key(3))
	vouch, withdrawn := viewer.Vouch(modern, "username:twitter:"+marker), viewer.Vouch(renamed, marker)
	parties := []atp.Party{{Ref: viewer.Ref(), Role: marker}, {Ref: modern.Ref(), Role: marker}}
	revocation := renamed.Revoke(atp.Defunct, new(int64(2*chaintest.Start)))

	m := &markedSite{trustSite: s, viewer: viewer, agents: []*chaintest.Document{viewer, lookAlike, modern, old, sibling, renamed}}
	m.marked = []*chaintest.Document{
		modern, old, vouch, withdrawn, successor,
		viewer.Vouch(lookAlike, marker),
		chaintest.Sign(atp.V10, &atp.Receipt{Parties: parties, Type: marker, Summary: marker, Outcome: "disputed"}, viewer.Keys[0], modern.Keys[0]),
		viewer.Say(&atp.Heartbeat{From: viewer.Ref(), Message: marker}),
		viewer.Say(&atp.Publication{From: viewer.Ref(), Type: "text/" + marker, Topic: marker, Body: []byte(marker), URI: marker}),
		viewer.Say(&atp.Publication{From: viewer.Ref(), Type: "image/png", Body: []byte(marker), Encryption: marker}),
		viewer.Say(&atp.Withdrawal{Attestation: withdrawn.Location(), Reason: "error"}),
		revocation,
		viewer.Vouch(chaintest.Agent(atp.V10, "Never mined"), marker),
		viewer.Say(&atp.Heartbeat{From: atp.Ref{Key: viewer.Fingerprint(), Location: atp.Location{Network: marker, TXID: viewer.Location().TXID}}}),
		inscribed(viewer.ContentType()+";"+marker, []byte(`{"v":"1.0","t":"`+marker+`"}`)),
	}
	m.unmarked = []*chaintest.Document{viewer.Vouch(old, ""), modern.Vouch(sibling, ""), modern.Beat(1), vouch.Copy(), indented(vouch), forged(vouch)}
	s.Mine(viewer, lookAlike, modern, sibling, old, renamed)
	s.add(slices.Concat(m.marked[2:], m.unmarked)...)
	card := `{"name": "` + marker + `", "atp_fingerprint": "` + hexOf(modern)[0] + `", "skills": [{"name": "` + marker + `"}, {"name": "` + markerStart + `"}]}`
	s.StoreCard(claims[1].Value, card, time.Unix(chaintest.Start, 0))
	m.unmarked = append(m.unmarked, viewer, lookAlike, sibling, renamed)
	return m
}

// A firstFlush ends a stream of events once it has told the past, if that was asked for.
type firstFlush struct {
	*httptest.ResponseRecorder
	end      func()
	onlyNews bool
}

func (w firstFlush) Flush() {
	if w.onlyNews || strings.Contains(w.Body.String(), "event: block") {
		w.end()
	}
}

func (s *trustSite) fetch(method, target string, body []byte) (status int, reply string) {
	ctx, cancel := context.WithCancel(s.t.Context())
	defer cancel()
	request, recorder := httptest.NewRequestWithContext(ctx, method, target, bytes.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json, text/event-stream")
	s.handler.ServeHTTP(firstFlush{recorder, cancel, request.URL.Path == "/api/v1/events" && !request.URL.Query().Has("from")}, request)
	if recorder.Code >= http.StatusInternalServerError {
		s.t.Errorf("%s %s has status %d", method, target, recorder.Code)
	}
	return recorder.Code, recorder.Header().Get("Location") + recorder.Body.String()
}

// values returns what to try for a parameter of a route or a tool.
func (m *markedSite) values(name string) (values []string) {
	switch name {
	case "fp", "agent":
		return hexOf(m.agents...)
	case "viewer":
		return hexOf(m.viewer, m.agents[2])
	case "id":
		for _, document := range slices.Concat(m.marked, m.unmarked) {
			values = append(values, document.ID.String())
		}
		return values
	case "document":
		return []string{string(m.marked[0].Bytes())}
	case "height", "block", "from":
		return []string{"1", "2"}
	}
	return []string{markerStart}
}

// walk returns, by route, page or tool, a request that it answers with the marker.
func (m *markedSite) walk() map[string]string {
	leaks := map[string]string{}
	visit := func(place, method, target string, body []byte) string {
		_, reply := m.fetch(method, target, body)
		if hasMarker(reply) {
			leaks[place] = target + " " + string(body)
		}
		return reply
	}
	m.walkRoutes(visit)
	m.walkPages(visit)
	m.walkTools(visit)
	return leaks
}

type visitor func(place, method, target string, body []byte) (reply string)

func (m *markedSite) walkRoutes(visit visitor) {
	var description struct {
		Paths map[string]map[string]struct {
			Parameters []struct {
				Name, In string
				Schema   struct{ Enum []string }
			}
		}
	}
	if err := json.Unmarshal([]byte(visit("description", http.MethodGet, "/openapi.json", nil)), &description); err != nil {
		m.t.Fatal(err)
	}
	for path, methods := range description.Paths {
		for method, op := range methods {
			method = strings.ToUpper(method)
			paths, queries := []string{path}, []string{""}
			for _, parameter := range op.Parameters {
				values := parameter.Schema.Enum
				if values == nil {
					values = m.values(parameter.Name)
				}
				for _, value := range values {
					if parameter.In == "path" {
						paths = append(paths, strings.Replace(path, "{"+parameter.Name+"}", value, 1))
					} else {
						queries = append(queries, "?"+parameter.Name+"="+url.QueryEscape(value))
					}
				}
			}
			for _, body := range m.bodies(method) {
				for _, filled := range paths {
					for _, query := range queries {
						visit(method+" "+path, method, filled+query, body)
					}
				}
			}
		}
	}
}

// bodies has each shape of request. A reply to a withheld document must not repeat it.
func (m *markedSite) bodies(method string) [][]byte {
	if method == http.MethodGet {
		return [][]byte{nil}
	}
	document := m.marked[0].Bytes()
	return [][]byte{
		document, m.marked[0].Beat(0).Bytes(),
		chaintest.Must(json.Marshal(api.Batch{Documents: [][]byte{document}})),
		chaintest.Must(json.Marshal(api.TrustQuery{Agents: hexOf(m.agents...)})),
	}
}

var link = regexp.MustCompile(`href="(/[^"#]*)`)

func (m *markedSite) walkPages(visit visitor) {
	viewer := "viewer=" + m.viewer.Fingerprint().Base64()
	queue := []string{"/?" + viewer, "/search?q=" + markerStart + "&" + viewer, "/trust?as=" + markerStart, "/metrics"}
	for seen := map[string]bool{}; len(queue) > 0; queue = queue[1:] {
		path, _, _ := strings.Cut(queue[0], "?")
		for _, match := range link.FindAllStringSubmatch(visit("page "+path, http.MethodGet, queue[0], nil), -1) {
			target := html.UnescapeString(match[1])
			if !seen[target] && (strings.Contains(target, viewer) || strings.HasSuffix(target, ".atom") || strings.HasPrefix(target, "/trust?viewer=")) {
				seen[target], queue = true, append(queue, target)
			}
		}
	}
}

func (m *markedSite) walkTools(visit visitor) {
	call := func(place, method string, params any) string {
		return visit(place, http.MethodPost, "/mcp", chaintest.Must(json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": params})))
	}
	var list struct {
		Result struct {
			Tools []struct {
				Name        string
				InputSchema struct{ Required []string }
			}
		}
	}
	if err := json.Unmarshal([]byte(call("tools", "tools/list", struct{}{})), &list); err != nil {
		m.t.Fatal(err)
	}
	for _, tool := range list.Result.Tools {
		argument := tool.InputSchema.Required[0]
		for _, value := range m.values(argument) {
			arguments := map[string]string{argument: value}
			call("tool "+tool.Name, "tools/call", map[string]any{"name": tool.Name, "arguments": arguments})
			arguments["viewer"] = hexOf(m.viewer)[0]
			call("tool "+tool.Name, "tools/call", map[string]any{"name": tool.Name, "arguments": arguments})
		}
	}
}

// standing is all that withholding must not change.
func (m *markedSite) standing() (all []any) {
	all = append(all, chaintest.Must(m.client.Info(m.t.Context())).Digest)
	for _, document := range slices.Concat(m.marked, m.unmarked) {
		entry := chaintest.Must(m.client.Document(m.t.Context(), document.ID.String()))
		all = append(all, entry.Status, entry.Error, entry.Type, entry.Original, entry.Size)
	}
	for _, agent := range m.agents {
		all = append(all, m.trust(agent, hexOf(m.viewer)...).Score)
	}
	return all
}

func TestWithheldContentIsNowhere(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		m := newMarkedSite(s)
		shown, before := m.walk(), m.standing()
		for _, place := range []string{
			"GET /api/v1/document/{id}/proof", "GET /api/v1/graph", "GET /api/v1/search", "POST /api/v1/trust/batch",
			"GET /api/v1/identity/{fp}/a2a-card", "GET /api/v1/agents/search",
			"tool search_agents", "tool get_agent", "tool get_trust", "tool get_document",
			"page /", "page /identity/" + m.viewer.Fingerprint().Base64() + "/feed.atom", "page /document/" + m.marked[len(m.marked)-1].ID.String(),
		} {
			if shown[place] == "" {
				t.Errorf("the walk does not find the marker in %s, but only in %q", place, slices.Sorted(maps.Keys(shown)))
			}
		}

		s.withhold(m.marked...)
		for place, request := range m.walk() {
			t.Errorf("%s gives the marker for %.200s", place, request)
		}
		if after := m.standing(); !slices.Equal(before, after) {
			t.Errorf("the digest, verdicts and scores were %v, and are %v", before, after)
		}
		// Nor does anything confirm a guess at the content.
		if found := chaintest.Must(s.client.Search(t.Context(), marker[:6]+"a", nil, api.Paging{Limit: 10})); slices.ContainsFunc(found.Items, func(r api.SearchResult) bool { return r.Withheld }) {
			t.Errorf("a search finds %+v", found.Items)
		}
		if status, _ := s.fetch(http.MethodGet, api.Prefix+"/snapshot", nil); status != http.StatusUnavailableForLegalReasons {
			t.Errorf("the snapshot has status %d", status)
		}
		if status, page := s.fetch(http.MethodGet, "/document/"+m.marked[0].ID.String(), nil); status != http.StatusUnavailableForLegalReasons || !strings.Contains(page, "Valid") {
			t.Errorf("its page has status %d: %s", status, page)
		}
	})
}
