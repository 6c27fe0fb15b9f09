package web_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/nodetest"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/store/storetest"
)

// A site is the explorer on a chain of the test's own making.
type site struct {
	*testing.T
	node    *nodetest.Node
	db      *store.Store
	handler http.Handler
}

func newSite(t *testing.T, location string) *site {
	db := storetest.Open(t, location)
	return &site{T: t, node: nodetest.Start(t), db: db, handler: explorer.New(explorer.Config{Store: db})}
}

func (s *site) index() {
	s.Helper()
	if err := (&indexer.Indexer{Store: s.db, Node: s.node.Client(), Log: slog.New(slog.DiscardHandler)}).Once(s.Context()); err != nil {
		s.Fatal(err)
	}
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

func TestEveryLinkLeadsToAPage(t *testing.T) {
	for _, chain := range []string{"atp-0.6", "atp-1.0"} {
		t.Run(chain, func(t *testing.T) {
			s := newSite(t, storetest.SQLite(t))
			s.node.Load("../testdata/" + chain + "/1-main.blocks")
			s.index()
			pages := s.crawl("/", withoutViewer)
			if len(pages) < 200 {
				t.Errorf("links lead to only %d pages", len(pages))
			}
		})
	}
}
