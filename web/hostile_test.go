package web_test

import (
	"encoding/xml"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

var hostileTexts = map[string]string{
	"markup":     `"'></title></bdi></svg><script>alert(1)</script><img src=x onerror=alert(1)>]]>&lt;`,
	"link":       "javascript:alert(1)",
	"reversal":   "\u2069\u2069\u202eredlA\u2067\u200f",
	"controls":   "a\x00b\x1b[2J\r\n\u2028\ufffe",
	"marks":      "Z" + strings.Repeat("\u0301\u200d\u0489", 400),
	"wide":       strings.Repeat("\ufdfd", 300),
	"long":       strings.Repeat("W", 500_000),
	"blank":      "\u3164\u200b ",
	"blank rows": "a" + strings.Repeat("\n", 20_000) + "b",
}

// hostile inscribes a text in every place that takes one, and returns the agent that it names.
func (s *site) hostile(text string) (viewer, agent *chaintest.Document) {
	short := strings.ToValidUTF8(text[:min(len(text), 900)], "")
	viewer = chaintest.Agent(atp.V10, "Viewer")
	agent = chaintest.Identity(atp.V06, atp.Identity{Name: text, PaymentAddress: short, Metadata: []atp.Claim{{Name: short, Value: short}}}, chaintest.Key(1))
	twin := chaintest.Identity(atp.V06, atp.Identity{Name: text}, chaintest.Key(2))
	parties := []atp.Party{{Ref: agent.Ref(), Role: short}, {Ref: twin.Ref(), Role: short}}
	s.Mine(viewer, agent, twin)
	s.inscribe(viewer.Vouch(agent, text), agent.Vouch(twin, text),
		chaintest.Sign(atp.V06, &atp.Receipt{Parties: parties, Type: short, Summary: text, Outcome: "disputed"}, agent.Keys[0], twin.Keys[0]),
		agent.Say(&atp.Heartbeat{From: agent.Ref(), Message: short}),
		agent.Say(&atp.Publication{From: agent.Ref(), Type: "text/html;" + short, Topic: short, Body: []byte(text), URI: short}),
		agent.Say(&atp.Publication{From: agent.Ref(), Type: short, Body: []byte("x"), Encryption: short}),
		twin.Supersede(atp.V06, atp.Identity{Name: short + "2", Metadata: []atp.Claim{{Name: "url", Value: short}}}, chaintest.Key(3)))
	if tally := s.State().Tally; tally.Valid != tally.Documents() {
		s.Fatalf("not all documents are valid, so not all is shown: %+v", tally)
	}
	return viewer, agent
}

func TestHostileTextStaysText(t *testing.T) {
	for name, text := range hostileTexts {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, storetest.SQLite(t))
			viewer, agent := s.hostile(text)
			pages := s.crawl("/?viewer="+fingerprintOf(viewer), func(link *url.URL) bool {
				return link.Query().Get("viewer") == fingerprintOf(viewer) || strings.HasSuffix(link.Path, ".atom")
			})
			pages["as the agent"] = s.get("/?viewer=" + fingerprintOf(agent)).Body.String()
			pages["checked"] = s.do(formRequest("/check", "file", string(viewer.Vouch(agent, text+"!").Bytes()))).Body.String()
			for target, page := range pages {
				expectInert(t, target, page)
			}

			var feed struct {
				Entries []string `xml:"entry>title"`
			}
			if err := xml.Unmarshal([]byte(pages[pathOf(agent)+"/feed.atom"]), &feed); err != nil || len(feed.Entries) < 5 {
				t.Errorf("the feed has only %d entries: %v", len(feed.Entries), err)
			}
		})
	}
}

var (
	// steering leaves out U+2068 and U+2069, with which titles and feeds set a name apart.
	steering = regexp.MustCompile(`[\x00-\x09\x0b-\x1f\x{7f}-\x{9f}\x{200e}\x{200f}\x{2028}-\x{202e}\x{2066}\x{2067}]|(\pM\x{200d}?){5}`)
	ownLink  = regexp.MustCompile(`^(#|/$|/[^/\\])`)
	active   = []string{"script", "style", "iframe", "object", "embed", "base"}
)

// expectInert fails for a page or feed that could run something, reach another host, or steer the reader's display.
func expectInert(t *testing.T, target, page string) {
	t.Helper()
	if found := steering.FindString(page); found != "" || !utf8.ValidString(page) {
		t.Errorf("%.80s has %+q, or is not UTF-8", target, found)
	}
	if strings.Count(page, "\u2068") != strings.Count(page, "\u2069") {
		t.Errorf("%.80s has an isolate without its partner", target)
	}
	if len(page) > 200_000 && !strings.Contains(page, `name="document"`) {
		t.Errorf("%.80s has %d bytes", target, len(page))
	}
	for _, element := range elementsOf(t, page) {
		if slices.Contains(active, element.Data) {
			t.Errorf("%.80s has a %s element", target, element.Data)
		}
		for _, a := range element.Attr {
			isAddress := slices.Contains([]string{"href", "src", "action"}, a.Key)
			isHandler := strings.HasPrefix(a.Key, "on")
			if isHandler || a.Key == "style" || isAddress && !ownLink.MatchString(strings.Split(a.Val, "?")[0]) {
				t.Errorf("%.80s has %s=%q", target, a.Key, a.Val)
			}
		}
	}
}
