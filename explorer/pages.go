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
	"github.com/atpx-project/atpx/web"
)

const staticPrefix = "/static/"

func (s *server) addPages() {
	s.mux.HandleFunc("GET "+staticPrefix+"{file}", web.ServeStatic)
	s.mux.HandleFunc("GET /identity/{fp}/feed.atom", s.feed)
	s.page("GET /{$}", scored, (*visit).home)
	s.page("GET /search", unscored, (*visit).searchPage)
	s.page("GET /identities", unscored, (*visit).agentsPage)
	s.page("GET /identity/{fp}", scored, (*visit).agentPage)
	s.page("GET /identity/{fp}/credentials", unscored, (*visit).credentialsPage)
	s.page("GET /identity/{fp}/{list}", unscored, (*visit).agentDocumentsPage)
	s.page("GET /credentials/{digest}", unscored, (*visit).credentialPage)
	s.page("GET /documents", unscored, (*visit).documentsPage)
	s.page("GET /document/{id}", unscored, (*visit).documentPage)
	s.page("GET /blocks", unscored, (*visit).blocksPage)
	s.page("GET /block/{height}", unscored, (*visit).blockPage)
	s.page("GET /trust", graphed, (*visit).rankingPage)
	s.page("GET /trust/{fp}", graphed, (*visit).trustPage)
	s.page("GET /reference", unscored, (*visit).referencePage)
	s.page("GET /check", unscored, func(*visit) (any, error) { return page.Check{}, nil })
	s.page("GET /check/build", unscored, func(*visit) (any, error) { return redirect("/check"), nil })
	s.checkForm("POST /check", s.check)
	s.checkForm("POST /check/build", s.checkAndBuild)
	s.page("/", unscored, func(*visit) (any, error) { return nil, errNoPage })
}

var errNoPage = notFound("There is no page at this address.")

// A visit is a request for a page, with the snapshot that all of the page comes from.
type visit struct {
	*trustSnapshot
	server  *server
	request *http.Request
	query   url.Values
}

// A redirect is the path of a page to be shown instead.
type redirect string

// A scoring says what a page shows of the trust graph, so that it waits for no more than that.
type scoring int

const (
	unscored scoring = iota
	scored           // scores, if there is anyone to see them from
	graphed          // the graph, also without scores
)

// page adds a page, whose content is one of package page's or a redirect.
func (s *server) page(pattern string, needs scoring, content func(*visit) (any, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.show(w, r, needs, content) })
}

func (s *server) show(w http.ResponseWriter, r *http.Request, needs scoring, content func(*visit) (any, error)) {
	shown, query := page.Page{Frame: s.bareFrame(r)}, r.URL.Query()
	fill := func(at *trustSnapshot) (any, error) {
		shown.Info = new(at.info(s.Version))
		if !at.anchored {
			shown.Viewers = at.viewpoint().Viewers
		}
		return content(&visit{trustSnapshot: at, server: s, request: r, query: query})
	}
	var err error
	shown.Content, err = s.lookAsAsked(r.Context(), query["viewer"], needs, fill)
	// A link can outlive its viewer, as in a reorganisation. The page is then shown without it.
	if refusal, ok := errors.AsType[*api.Error](err); ok && shown.Info == nil && query.Has("viewer") {
		query.Del("viewer")
		shown.URL.RawQuery, shown.ViewerProblem = query.Encode(), refusal.Error()
		shown.Content, err = s.lookAsAsked(r.Context(), nil, needs, fill)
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

// lookAsAsked leaves the trust graph alone unless the page or the reader needs it.
func (s *server) lookAsAsked(ctx context.Context, viewers []string, needs scoring, answer func(*trustSnapshot) (any, error)) (any, error) {
	anchored := len(s.Credentials.Watcher().Trust().Anchors()) > 0
	if len(viewers) > 0 || needs == graphed || needs == scored && anchored {
		return lookFrom(ctx, s, viewers, answer)
	}
	return look(ctx, s, func(at *snapshot) (any, error) { return answer(&trustSnapshot{snapshot: at}) })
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
