package explorer

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/web"
)

func (s *server) addPages() {
	const static = "GET /static/{file}"
	s.mux.HandleFunc(static, web.ServeStatic)
	s.exemptions[static] = exemptions{rateLimit: true} // Even the page that says "too many requests" needs its style sheets.
	s.mux.HandleFunc("GET /identity/{fp}/feed.atom", s.feed)
	s.page("GET /{$}", scored, (*pageRequest).home)
	s.page("GET /search", graphed, (*pageRequest).searchPage)
	s.page("GET /identities", unscored, (*pageRequest).agentsPage)
	s.page("GET /identity/{fp}", scored, (*pageRequest).agentPage)
	s.page("GET /identity/{fp}/credentials", unscored, (*pageRequest).credentialsPage)
	s.page("GET /identity/{fp}/{list}", unscored, (*pageRequest).agentDocumentsPage)
	s.page("GET /credentials/{digest}", unscored, (*pageRequest).credentialPage)
	s.page("GET /documents", unscored, (*pageRequest).documentsPage)
	s.page("GET /document/{id}", unscored, (*pageRequest).documentPage)
	s.page("GET /blocks", unscored, (*pageRequest).blocksPage)
	s.page("GET /block/{height}", unscored, (*pageRequest).blockPage)
	s.page("GET /trust", graphed, (*pageRequest).rankingPage)
	s.page("GET /trust/{fp}", graphed, (*pageRequest).trustPage)
	s.page("GET /reference", unscored, (*pageRequest).referencePage)
	s.page("GET /join", unscored, func(*pageRequest) (any, error) { return page.Join{}, nil })
	s.page("GET /check", unscored, func(*pageRequest) (any, error) { return page.Check{}, nil })
	s.page("GET /check/build", unscored, func(*pageRequest) (any, error) { return redirect("/check"), nil })
	s.checkForm("POST /check", s.check)
	s.checkForm("POST /check/build", s.checkAndBuild)
	s.page("/", unscored, func(*pageRequest) (any, error) { return nil, errNoPage })
}

var errNoPage = notFound("There is no page at this address.")

// A pageRequest is a request with the one snapshot that its page is filled from.
type pageRequest struct {
	*query.TrustSnapshot
	server  *server
	request *http.Request
	params  url.Values
}

// A redirect is the path of a page to be shown instead.
type redirect string

// A graphUse says how much of the trust graph a page must wait for.
type graphUse int

const (
	unscored graphUse = iota
	scored            // scores, if there is anyone to see them from
	graphed           // the graph, also without scores
)

// page adds a page, whose content is one of package page's or a redirect.
func (s *server) page(pattern string, needs graphUse, content func(*pageRequest) (any, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.show(w, r, needs, content) })
}

func (s *server) show(w http.ResponseWriter, r *http.Request, needs graphUse, content func(*pageRequest) (any, error)) {
	shown, params := page.Page{Frame: s.bareFrame(r)}, r.URL.Query()
	fill := func(at *query.TrustSnapshot) (any, error) {
		shown.Info = new(at.Info())
		if viewpoint := at.Viewpoint(); !viewpoint.Anchored {
			shown.Viewers = viewpoint.Viewers
		}
		return content(&pageRequest{TrustSnapshot: at, server: s, request: r, params: params})
	}
	var err error
	shown.Content, err = s.withPageSnapshot(r.Context(), params["viewer"], needs, fill)
	// A link can outlive its viewer, as in a reorganisation. The page is then shown without it.
	if refusal, ok := errors.AsType[*query.Refusal](err); ok && refusal.Reason != query.Busy && shown.Info == nil && params.Has("viewer") {
		params.Del("viewer")
		shown.URL.RawQuery, shown.ViewerProblem = params.Encode(), refusal.Error()
		shown.Content, err = s.withPageSnapshot(r.Context(), nil, needs, fill)
	}
	if err != nil {
		shown.Content = refusalPage(s.explain(err))
	}
	if path, ok := shown.Content.(redirect); ok {
		target := url.URL{Path: string(path), RawQuery: url.Values{"viewer": r.URL.Query()["viewer"]}.Encode()}
		http.Redirect(w, r, target.String(), http.StatusSeeOther)
		return
	}
	s.render(w, r, shown)
}

// withPageSnapshot loads the trust graph only if the page needs it, or the reader names viewers.
func (s *server) withPageSnapshot(ctx context.Context, viewers []string, needs graphUse, answer func(*query.TrustSnapshot) (any, error)) (any, error) {
	anchored := len(s.Credentials.Watcher().Trust().Anchors()) > 0
	if len(viewers) > 0 || needs == graphed || needs == scored && anchored {
		return query.WithScores(ctx, s.index, viewers, answer)
	}
	return query.WithSnapshot(ctx, s.index, func(at *query.Snapshot) (any, error) { return answer(&query.TrustSnapshot{Snapshot: at}) })
}

// bareFrame returns a frame without reading the index.
func (s *server) bareFrame(r *http.Request) page.Frame {
	// Links are made from this path, and two slashes would start another host's name.
	path := "/" + strings.TrimLeft(r.URL.Path, "/")
	return page.Frame{Now: s.Now(), Base: s.ownURL(r), URL: url.URL{Path: path, RawQuery: r.URL.RawQuery}}
}

func refusalPage(refusal *api.Error) page.Refusal {
	return page.Refusal{Status: refusal.Status, Message: refusal.Detail.Message}
}

// render sends a page whole or not at all.
func (s *server) render(w http.ResponseWriter, r *http.Request, shown page.Page) {
	html := buffers.Get().(*bytes.Buffer)
	defer recycle(html)
	// The page that says that time ran out must still be drawn.
	if err := web.Render(context.WithoutCancel(r.Context()), html, shown); err != nil {
		writeError(w, s.explain(err))
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(statusOf(shown.Content))
	_, _ = html.WriteTo(w) // The client has gone.
}

func statusOf(content any) int {
	switch c := content.(type) {
	case page.Refusal:
		return c.Status
	case page.Document:
		if c.Withheld {
			return http.StatusUnavailableForLegalReasons
		}
	}
	return http.StatusOK
}

// reject refuses a request before its route is reached: with a page for a browser, and else in JSON.
func (s *server) reject(w http.ResponseWriter, r *http.Request, refusal *api.Error) {
	if own := s.exemptions[r.Pattern].refusal; own != nil {
		own(w, refusal)
		return
	}
	if strings.HasPrefix(r.URL.Path, api.Prefix) || !strings.Contains(r.Header.Get("Accept"), "text/html") {
		writeError(w, refusal)
		return
	}
	s.render(w, r, page.Page{Frame: s.bareFrame(r), Content: refusalPage(refusal)})
}

// paging reads the same parameters as the API's lists do.
func (p *pageRequest) paging() api.Paging {
	limit, _ := strconv.Atoi(p.params.Get("limit")) // Zero is the default.
	return api.Paging{Limit: limit, Cursor: p.params.Get("cursor")}
}
