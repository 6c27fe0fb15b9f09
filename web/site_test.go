package web_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
)

// A site is the explorer on a chain of the test's own making.
type site struct {
	*testing.T
	*chaintest.Chain
	handler http.Handler
}

func newSite(t *testing.T, location string) *site {
	chain := chaintest.New(t, location)
	return &site{T: t, Chain: chain, handler: explorer.New(explorer.Config{Store: chain.DB})}
}

// inscribe mines and indexes one block.
func (s *site) inscribe(documents ...*chaintest.Document) {
	s.Helper()
	s.Mine(documents...)
	s.Sync()
}

// read returns the text of a page that must exist.
func (s *site) read(target string) string {
	s.Helper()
	reply := s.get(target)
	if reply.Code != http.StatusOK {
		s.Fatalf("%s has status %d", target, reply.Code)
	}
	return textOf(s.T, reply.Body.String())
}

func (s *site) do(request *http.Request) *httptest.ResponseRecorder {
	request.Header.Set("Accept", "text/html")
	reply := httptest.NewRecorder()
	s.handler.ServeHTTP(reply, request)
	return reply
}

func (s *site) get(target string) *httptest.ResponseRecorder {
	return s.do(httptest.NewRequest(http.MethodGet, target, nil))
}

// crawl loads every page that links lead to from the start, as long as follow agrees.
func (s *site) crawl(start string, follow func(*url.URL) bool) map[string]string {
	s.Helper()
	pages := map[string]string{start: ""}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		reply := s.get(queue[0])
		if reply.Code != http.StatusOK {
			s.Errorf("%s is linked to, and has status %d", queue[0], reply.Code)
		}
		pages[queue[0]] = reply.Body.String()
		for _, link := range linksOf(s.T, reply.Body.String()) {
			link.Fragment = ""
			if _, seen := pages[link.String()]; !seen && isPage(link) && follow(link) {
				pages[link.String()], queue = "", append(queue, link.String())
			}
		}
	}
	return pages
}

func isPage(link *url.URL) bool {
	return link.Path != "" && !strings.HasPrefix(link.Path, api.Prefix) && link.Path != "/openapi.json"
}

// withoutViewer keeps a crawl from seeing every page as every agent.
func withoutViewer(link *url.URL) bool {
	return !link.Query().Has("viewer")
}

func linksOf(t *testing.T, page string) (links []*url.URL) {
	t.Helper()
	for _, element := range elementsOf(t, page) {
		if element.Data != "a" {
			continue
		}
		link, err := url.Parse(attribute(element, "href"))
		if err != nil {
			t.Fatal(err)
		}
		links = append(links, link)
	}
	return links
}

func elementsOf(t *testing.T, page string) []*html.Node {
	t.Helper()
	root, err := html.Parse(strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(slices.Collect(root.Descendants()), func(n *html.Node) bool { return n.Type != html.ElementNode })
}

func attribute(element *html.Node, name string) string {
	for _, a := range element.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// inline are the elements whose edges do not part words.
var inline = []string{"a", "bdi", "q", "time"}

// textOf returns the words of a page, with one space between them.
func textOf(t *testing.T, page string) string {
	t.Helper()
	var text strings.Builder
	for node := range elementsOf(t, page)[0].Descendants() {
		if node.Type == html.TextNode {
			text.WriteString(node.Data)
		} else if !slices.Contains(inline, node.Data) {
			text.WriteString(" ")
		}
	}
	return strings.Join(strings.Fields(text.String()), " ")
}

func expectWords(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from: %.3000s", want, text)
		}
	}
}

func pathOf(agent *chaintest.Document) string {
	return "/identity/" + fingerprintOf(agent)
}

func fingerprintOf(agent *chaintest.Document) string {
	return agent.Dialect.Spell(agent.Fingerprint())
}
