package explorer

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
)

var errBaseURL = errors.New("give a URL such as https://example.org/atpx, or a path such as /atpx, with no login, query or fragment")

// ParseBaseURL reads where visitors reach an explorer: a URL, or only its path.
// The path that it returns has no slash at its end, and so is empty for the root.
func ParseBaseURL(text string) (url.URL, error) {
	base, err := url.Parse(text)
	if err != nil || base.User != nil || strings.ContainsAny(text, "?#") {
		return url.URL{}, errBaseURL
	}
	isURL := (base.Scheme == "http" || base.Scheme == "https") && base.Hostname() != ""
	isPath := text == "" || text[0] == '/' && base.Host == ""
	if !isURL && !isPath {
		return url.URL{}, errBaseURL
	}
	return url.URL{Scheme: base.Scheme, Host: base.Host, Path: strings.TrimSuffix(path.Clean("/"+base.Path), "/")}, nil
}

// ownURL is the base URL in full. Where the operator named no host it goes by
// the request, and so must be shown to nobody but its sender.
func (s *server) ownURL(r *http.Request) url.URL {
	own := s.BaseURL
	if own.Host == "" {
		own.Scheme, own.Host = "http", r.Host
		if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
			own.Scheme = "https"
		}
	}
	return own
}

// belowBase lets handlers work as if at the root, whether or not a proxy has
// taken the base path off the request.
func (s *server) belowBase(next http.Handler) http.Handler {
	if s.BaseURL.Path == "" {
		return next
	}
	base := s.BaseURL.EscapedPath()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, below := strings.CutPrefix(r.URL.Path+"/", s.BaseURL.Path+"/")
		rest = strings.TrimSuffix("/"+rest, "/")
		// A base such as /trust also starts paths of our own, which then came without it.
		if below && (s.hasRoute(r.Method, rest) || !s.hasRoute(r.Method, r.URL.Path)) {
			r = r.Clone(r.Context())
			r.URL.Path, r.URL.RawPath = cmp.Or(rest, "/"), strings.TrimPrefix(r.URL.RawPath, base)
		}
		next.ServeHTTP(rebasedWriter{w, base}, r)
	})
}

func (s *server) hasRoute(method, path string) bool {
	return path != "" && s.patternFor(method, &url.URL{Path: path}) != "/"
}

// A rebasedWriter puts the base path before the target of a redirect, ours or net/http's.
type rebasedWriter struct {
	http.ResponseWriter
	base string
}

func (w rebasedWriter) WriteHeader(status int) {
	if target := w.Header().Get("Location"); strings.HasPrefix(target, "/") {
		w.Header().Set("Location", w.base+target)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w rebasedWriter) Unwrap() http.ResponseWriter {
	return w.ResponseWriter
}
