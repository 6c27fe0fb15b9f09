package web_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// TestBelowAPath also takes bases that start paths of the explorer's own.
func TestBelowAPath(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	viewer, agent := s.hostile("Alder")
	for _, base := range []string{"/apps/atpx", "/trust", "/api", "/my%20apps"} {
		handler := explorer.New(explorer.Config{Store: s.DB, BaseURL: chaintest.Must(explorer.ParseBaseURL(base + "/"))})
		stripping := http.StripPrefix(chaintest.Must(url.PathUnescape(base)), handler)
		for proxy, handler := range map[string]http.Handler{"keeps": handler, "strips": stripping} {
			t.Run(base+" "+proxy, func(t *testing.T) {
				s := &site{T: t, Chain: s.Chain, handler: handler}
				pages := s.crawl(base+"/?viewer="+fingerprintOf(viewer), func(link *url.URL) bool {
					return withoutViewer(link) || link.Query().Get("viewer") == fingerprintOf(viewer)
				})
				pages["form"] = s.do(formRequest(base+"/check", "file", string(chaintest.Agent(atp.V10, "New").Bytes()))).Body.String()
				for target, page := range pages {
					expectLinksBelow(t, base, target, page)
				}
				expectWords(t, pages["form"], "http://example.com"+base)
				expectWords(t, pages[base+pathOf(agent)+"/feed.atom"], `href="`+base+"/document/")
				expectWords(t, s.get(base+"/openapi.json").Body.String(), `"servers":[{"url":"`+base+`"}]`)
				expectWords(t, s.get(base+"/static/base.css").Body.String(), "--ground")

				for target, want := range map[string]string{"/search?q=viewer": pathOf(viewer), "/check/build": "/check", "/block/../blocks": "/blocks"} {
					if got := s.get(base + target).Header().Get("Location"); got != base+want {
						t.Errorf("%s leads to %q", target, got)
					}
				}
				client := chaintest.Must(api.NewClient(serve(t, handler) + base + "/"))
				if found, err := client.Identity(t.Context(), fingerprintOf(agent)); err != nil || found.Name != "Alder" {
					t.Errorf("a client finds %q: %v", found.Name, err)
				}
			})
		}
	}
}

func expectLinksBelow(t *testing.T, base, target, page string) {
	t.Helper()
	for _, element := range elementsOf(t, page) {
		for _, name := range []string{"href", "src", "action"} {
			if link := attribute(element, name); link != "" && link[0] != '#' && !strings.HasPrefix(link, base+"/") {
				t.Errorf("%s has %s=%q", target, name, link)
			}
		}
	}
}

func TestBaseURL(t *testing.T) {
	for text, want := range map[string]string{
		"": "", "/": "", "/atpx/": "/atpx", "/a//b/../c": "/a/c", "HTTPS://example.org/": "https://example.org", "http://umbrel.local:81/atpx": "http://umbrel.local:81/atpx",
	} {
		if base, err := explorer.ParseBaseURL(text); err != nil || base.String() != want {
			t.Errorf("%q reads as %q: %v", text, &base, err)
		}
	}
	for _, text := range []string{"atpx", "example.org/atpx", "umbrel:81", "//example.org/atpx", "ftp://example.org", "https:///atpx", "https://me:secret@example.org", "/atpx?x", "/atpx#", "/%"} {
		if base, err := explorer.ParseBaseURL(text); err == nil {
			t.Errorf("%q reads as %q", text, &base)
		}
	}

	s := newSite(t, storetest.SQLite(t))
	agent := chaintest.Agent(atp.V10, "Alder")
	s.inscribe(agent)
	s.handler = explorer.New(explorer.Config{Store: s.DB, BaseURL: url.URL{Scheme: "https", Host: "example.org", Path: "/atpx"}})
	expectWords(t, s.get(pathOf(agent)+"/feed.atom").Body.String(), `href="https://example.org/atpx`+pathOf(agent)+`"`)
	expectWords(t, s.read("/atpx"), "Who vouches for this agent?")
}
