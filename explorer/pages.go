package explorer

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/page"
	"github.com/atpx-project/atpx/web"
)

const staticPrefix = "/static/"

func (s *server) addPages() {
	s.mux.HandleFunc("GET "+staticPrefix+"{file}", web.ServeStatic)
	s.mux.HandleFunc("GET /identity/{fp}/feed.atom", s.feed)
	s.page("GET /{$}", (*visit).home)
	s.page("GET /search", (*visit).searchPage)
	s.page("GET /identities", (*visit).agentsPage)
	s.page("GET /identity/{fp}", (*visit).agentPage)
	s.page("GET /identity/{fp}/{list}", (*visit).agentDocumentsPage)
	s.page("GET /documents", (*visit).documentsPage)
	s.page("GET /document/{id}", (*visit).documentPage)
	s.page("GET /blocks", (*visit).blocksPage)
	s.page("GET /block/{height}", (*visit).blockPage)
	s.page("/", func(*visit) (any, error) { return nil, errNoPage })
}

var errNoPage = notFound("There is no page at this address.")

// A visit is a request for a page, with the snapshot that all of the page comes from.
type visit struct {
	*snapshot
	request *http.Request
	query   url.Values
}

// A redirect is the path of a page to be shown instead.
type redirect string

// page adds a page, whose content is one of package page's or a redirect.
func (s *server) page(pattern string, content func(*visit) (any, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.show(w, r, content) })
}

func (s *server) show(w http.ResponseWriter, r *http.Request, content func(*visit) (any, error)) {
	shown := page.Page{Frame: s.bareFrame(r)}
	var err error
	shown.Content, err = look(r.Context(), s, func(at *snapshot) (any, error) {
		shown.Info = new(at.info(s.Version))
		return content(&visit{snapshot: at, request: r, query: r.URL.Query()})
	})
	if err != nil {
		shown.Content = refusalPage(s.explain(err))
	}
	if path, ok := shown.Content.(redirect); ok {
		target := url.URL{Path: string(path), RawQuery: url.Values{"viewer": shown.URL.Query()["viewer"]}.Encode()}
		http.Redirect(w, r, target.String(), http.StatusSeeOther)
		return
	}
	s.render(w, r, shown)
}

// bareFrame is a frame that costs the index nothing.
func (s *server) bareFrame(r *http.Request) page.Frame {
	// Links are made from this path, and two slashes would start another host's name.
	path := "/" + strings.TrimLeft(r.URL.Path, "/")
	return page.Frame{Now: s.Now(), URL: url.URL{Path: path, RawQuery: r.URL.RawQuery}}
}

func refusalPage(refusal *api.Error) page.Refusal {
	return page.Refusal{Status: refusal.Status, Message: refusal.Detail.Message}
}

// render sends a page whole or not at all.
func (s *server) render(w http.ResponseWriter, r *http.Request, shown page.Page) {
	var html bytes.Buffer
	// The page that says that time ran out must still be drawn.
	if err := web.Render(context.WithoutCancel(r.Context()), &html, shown); err != nil {
		writeError(w, s.explain(err))
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if refusal, ok := shown.Content.(page.Refusal); ok {
		w.WriteHeader(refusal.Status)
	}
	_, _ = html.WriteTo(w) // The client has gone.
}

// turnAway refuses a request before its route is reached: with a page for a browser, and else in JSON.
func (s *server) turnAway(w http.ResponseWriter, r *http.Request, refusal *api.Error) {
	if strings.HasPrefix(r.URL.Path, api.Prefix) || !strings.Contains(r.Header.Get("Accept"), "text/html") {
		writeError(w, refusal)
		return
	}
	s.render(w, r, page.Page{Frame: s.bareFrame(r), Content: refusalPage(refusal)})
}

// paging reads the same parameters as the API's lists do.
func (v *visit) paging() api.Paging {
	limit, _ := strconv.Atoi(v.query.Get("limit")) // Zero is the default.
	return api.Paging{Limit: limit, Cursor: v.query.Get("cursor")}
}
