package web_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestEveryLinkLeadsToAPage(t *testing.T) {
	for _, chain := range []string{"atp-0.6", "atp-1.0"} {
		t.Run(chain, func(t *testing.T) {
			s := newSite(t, storetest.SQLite(t))
			s.Node.Load("../testdata/" + chain + "/1-main.blocks")
			s.Sync()
			pages := s.crawl("/", withoutViewer)
			if len(pages) < 200 {
				t.Errorf("links lead to only %d pages", len(pages))
			}
			for target, page := range pages {
				expectInert(t, target, page)
			}
		})
	}
}

// friends inscribes Alder, who vouches for Birch.
func (s *site) friends() (alder, birch *chaintest.Document) {
	alder, birch = chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
	s.inscribe(alder, birch, alder.Vouch(birch, "Pays on time"))
	return alder, birch
}

func everyLink(*url.URL) bool { return true }

func TestReorganisationLeavesNoTrace(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s := newSite(t, location)
		alder, birch := s.friends()
		height, _ := s.Node.Tip()
		ghost := chaintest.Agent(atp.V10, "Ghost")
		vouch := alder.Vouch(ghost, "Fleeting praise")
		s.inscribe(ghost, vouch, ghost.Trade(birch, "disputed"), birch.Revoke(atp.Defunct, nil))
		_, lost := s.Node.Tip()
		traces := []string{"Ghost", "Fleeting", "Disputed", "is revoked", vouch.ID.String(), lost.String()}

		before, all := s.crawl("/", everyLink), ""
		for _, page := range before {
			all += page
		}
		expectWords(t, all, traces...)

		s.Node.Rewind(height)
		s.Mine()
		s.inscribe()
		for target := range before {
			page := s.get(target).Body.String()
			for _, trace := range append(traces, fingerprintOf(ghost)) {
				// A page may repeat what it was asked for.
				if strings.Contains(page, trace) && !strings.Contains(target, trace) {
					t.Errorf("%s still has %q", target, trace)
				}
			}
		}
		if status := s.get("/document/" + vouch.ID.String()).Code; status != http.StatusNotFound {
			t.Errorf("the lost document has status %d", status)
		}
		expectWords(t, s.read("/?viewer="+fingerprintOf(ghost)), "not the viewpoint that you asked for")
	})
}

func TestViewpointCarriesToEveryPage(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	viewer := fingerprintOf(alder)
	pages := s.crawl("/?viewer="+viewer, func(link *url.URL) bool { return link.Query().Get("viewer") == viewer })
	for _, path := range []string{"/check", "/reference", "/block/1", "/trust/" + fingerprintOf(birch)} {
		if pages[path+"?viewer="+viewer] == "" {
			t.Errorf("no link carries the viewpoint to %s", path)
		}
	}
	for target, page := range pages {
		expectWords(t, textOf(t, page), "Viewing as Alder")
		expectWords(t, page, `name="viewer" value="`+viewer)
		dropping := 0
		for _, link := range linksOf(t, page) {
			if isPage(link) && withoutViewer(link) && !strings.HasSuffix(link.Path, ".atom") {
				dropping++
			}
		}
		if dropping != 1 {
			t.Errorf("%s has %d links that drop the viewpoint, but only Stop should", target, dropping)
		}
	}
	expectWords(t, s.read(pathOf(birch)+"?viewer="+viewer), "Rank 1 of 1 1 hop away")
	score := regexp.MustCompile(`\b0\.\d{3}`)
	for path, want := range map[string]bool{"/": false, pathOf(birch): false, "/trust": true, "/trust/" + fingerprintOf(birch): true} {
		if shown := score.MatchString(s.read(path + "?viewer=" + viewer)); shown != want {
			t.Errorf("%s shows the raw score: %t", path, shown)
		}
	}
	expectWords(t, s.read(pathOf(alder)+"?viewer="+fingerprintOf(birch)), "Not connected")
	expectWords(t, s.read(pathOf(birch)), "Choose a viewpoint")
}

func TestSearchGoesStraightToAnOnlyHit(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	s.inscribe(chaintest.Agent(atp.V10, "ALDER"))
	for query, want := range map[string]string{
		"bIr": pathOf(birch),
		strings.ToUpper(alder.Fingerprint().Hex()): pathOf(alder),
		birch.ID.TxID.String():                     "/document/" + birch.ID.String(),
		"2":                                        "/block/2",
	} {
		viewer := "viewer=" + fingerprintOf(alder)
		if got := s.get("/search?" + viewer + "&q=" + url.QueryEscape(query)).Header().Get("Location"); got != want+"?"+viewer {
			t.Errorf("%q leads to %q, want %s", query, got, want)
		}
	}
	expectWords(t, s.read("/search?q=alder"), "Alder", "ALDER")
	expectWords(t, s.read("/search?q=nobody"), "Nothing matches nobody", "What the search box finds")
	expectWords(t, s.read(pathOf(alder)), "Other agents have this name too")
}

func TestAgentPageShowsItsLifeCycle(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	regretted := birch.Vouch(alder, "Quick")
	s.inscribe(regretted, birch.Say(&atp.Withdrawal{Attestation: regretted.Location(), Reason: "retracted"}),
		alder.Say(&atp.Heartbeat{From: alder.Ref(), Sequence: 1, Message: "Still here"}),
		alder.Say(&atp.Publication{From: alder.Ref(), Type: "text/plain", Body: []byte("New prices")}),
		alder.Revoke(atp.Defunct, new(int64(4_102_444_800))),
		birch.Revoke(atp.KeyCompromised, nil))
	expectWords(t, s.read(pathOf(alder)),
		"Revocation scheduled", "1 Jan 2100", "Still here", "Alder published New prices", "Birch Key compromised vouched for Alder Suspect", "Withdrawn")
	expectWords(t, s.read(pathOf(birch)), "This agent is revoked", "all that it ever signed is suspect")
}

func TestForgeryIsNotAttributed(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	forged := nodetest.Reveal(nodetest.Envelope{
		ContentType: alder.ContentType(), Body: bytes.Replace(alder.Vouch(birch, "Fair").Bytes(), []byte("Fair"), []byte("Send coins"), 1),
	})
	s.Node.Mine(forged)
	s.Sync()
	document := "/document/" + forged.TxID() + "i0"
	expectWords(t, s.read(document), "A rejected attestation", "ERROR_INVALID_SIGNATURE", "Not verified", "What somebody inscribed")
	for target, page := range s.crawl("/", withoutViewer) {
		if target != document && strings.Contains(page, "Send coins") {
			t.Errorf("%s quotes the forgery", target)
		}
		if (target == document || target == "/block/2") && strings.Contains(page, "Alder") {
			t.Errorf("%s names the victim", target)
		}
	}
}

func TestListsPageAndKeepTheirFilter(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	for i := range 5 {
		s.Mine(alder.Beat(int64(i)), birch.Vouch(alder, fmt.Sprint(i)))
	}
	s.Sync()
	beats := 0
	for _, page := range s.crawl("/documents?limit=2&type=hb", func(link *url.URL) bool { return link.Query().Has("cursor") }) {
		beats += strings.Count(page, "sent a heartbeat")
		if strings.Contains(page, "vouched for") {
			t.Error("a later page lost the filter")
		}
	}
	if beats != 5 {
		t.Errorf("the pages have %d heartbeats, want 5", beats)
	}
}

func TestChartCountsEveryDocumentOnce(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.Node.MineEmpty(7)
	alder, _ := s.friends()
	for i := range 100 {
		s.Mine(alder.Beat(int64(i)))
	}
	s.Sync()
	total, bars := 0, 0
	for _, element := range elementsOf(t, s.get("/").Body.String()) {
		var documents int
		if element.Data == "title" && element.Parent.Data == "rect" {
			chaintest.Must(fmt.Sscan(element.FirstChild.Data, &documents))
			total, bars = total+documents, bars+1
		}
	}
	if total != 103 || bars != 34 {
		t.Errorf("%d bars count %d documents, want 34 and 103", bars, total)
	}
}

func TestOddAddressesGetAPage(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s := newSite(t, location)
		expectWords(t, s.read("/"), "Nothing is indexed yet", "No node has answered yet")
		s.crawl("/", everyLink)
		alder, _ := s.friends()
		for target, want := range map[string]int{
			"/nothing": 404, "/%2Fexample.org": 404, "/block/99": 404, "/block/-1": 404, "/block/9223372036854775807": 404,
			"/identity/" + strings.Repeat("0", 64): 404, pathOf(alder) + "/nothing": 404, "/credentials/" + strings.Repeat("0", 64): 404,
			"/block/x": 400, "/identity/%00": 404, "/identity/%00/feed.atom": 404, "/document/%ff": 404, "/credentials/%00": 400, "/trust/x": 404,
			"/blocks?cursor=x": 400, "/search?q=a&cursor=%00": 400, "/trust?cursor=-1&viewer=" + fingerprintOf(alder): 400,
			"/block/0": 200, "/documents?type=%00&status=%ff&limit=-4": 200, "/search?q=%00%ff%E2%80%AE": 200, "/trust?as=%00&viewer=%3Cb%3E%00": 200,
			"/search?q=" + strings.Repeat("x", 9000): 200, "/blocks?viewer=": 200,
		} {
			reply := s.get(target)
			if reply.Code != want || !strings.HasPrefix(reply.Header().Get("Content-Type"), "text/html") {
				t.Errorf("%.80s: status %d in %s, want %d in HTML", target, reply.Code, reply.Header().Get("Content-Type"), want)
			}
			expectInert(t, target, reply.Body.String())
		}
	})
}

func TestBrowsersAreTurnedAwayWithAPage(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.handler = explorer.New(explorer.Config{Store: s.DB, RateLimit: 0.001})
	for range 5 {
		s.read("/")
	}
	reply := s.get("/")
	if reply.Code != http.StatusTooManyRequests || reply.Header().Get("Retry-After") == "" {
		t.Errorf("status %d with headers %v", reply.Code, reply.Header())
	}
	expectWords(t, reply.Body.String(), "<h1>Not so fast</h1>")
	expectWords(t, s.get("/static/base.css").Body.String(), "--ink")
	expectWords(t, s.get("/api/v1/info").Body.String(), `"too_many_requests"`)

	s.handler = explorer.New(explorer.Config{Store: s.DB})
	for _, announced := range []bool{true, false} {
		request := formRequest("/check", "file", strings.Repeat("x", 3<<20))
		if !announced {
			request.ContentLength = -1
		}
		expectWords(t, s.do(request).Body.String(), "<h1>That is too large</h1>")
	}
	expectWords(t, s.do(httptest.NewRequest(http.MethodPost, "/check", nil)).Body.String(), "did not arrive whole")
}

func TestFailingIndexGetsAPage(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	storetest.Exec(t, s.Location, "DROP TABLE chain")
	reply := s.get("/documents")
	if reply.Code != http.StatusInternalServerError || strings.Contains(reply.Body.String(), "no such table") {
		t.Errorf("status %d: %s", reply.Code, reply.Body)
	}
	expectWords(t, reply.Body.String(), "<h1>The explorer cannot answer</h1>")
}

// crowd inscribes an agent with 1,000 vouchers, and a viewer who vouches for all of them.
func (s *site) crowd() (viewer, star *chaintest.Document) {
	viewer, star = chaintest.Agent(atp.V06, "Viewer"), chaintest.Agent(atp.V06, "Star")
	documents := []*chaintest.Document{viewer, star}
	for i := range 1000 {
		fan := chaintest.Agent(atp.V06, fmt.Sprint("Admirer number ", i))
		documents = append(documents, fan, viewer.Vouch(fan, ""), fan.Vouch(star, ""))
		if i < 3 {
			documents = append(documents, star.Trade(fan, "completed"))
		}
	}
	s.inscribe(documents...)
	return viewer, star
}

func TestGraphsOfACrowdStaySmall(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	viewer, star := s.crowd()
	page := s.get("/trust/" + fingerprintOf(star) + "?viewer=" + fingerprintOf(viewer)).Body.String()
	expectWords(t, textOf(t, page), "1,000 connected vouchers", "and many more", "Rank 1 of 1,001")
	// Paths have a start, three lanes and an end. Neighbours are seven above, the centre and three below.
	if nodes := strings.Count(page, `<a class="node`); nodes != 5+11 {
		t.Errorf("%d nodes are drawn", nodes)
	}
}
