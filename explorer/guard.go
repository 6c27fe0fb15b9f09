package explorer

import (
	"context"
	"net/http"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
)

// contentPolicy allows no script at all, and nothing from another host.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

var errTooLarge = refuse(http.StatusRequestEntityTooLarge, "A request may have %d MiB at most.", maxBody>>20)

// guard bounds each request in size and time, and sets the headers that all replies share.
func (s *server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		// A reorganisation can change any answer.
		header.Set("Cache-Control", "no-cache")
		if isReadOnlyAPI(r) {
			header.Set("Access-Control-Allow-Origin", "*")
			header.Set("Access-Control-Expose-Headers", "Retry-After")
			if r.Method == http.MethodOptions {
				header.Set("Access-Control-Allow-Methods", "GET, POST")
				header.Set("Access-Control-Allow-Headers", "Content-Type")
				header.Set("Access-Control-Max-Age", "86400")
				w.WriteHeader(http.StatusNoContent)
				return
			}
		}
		if r.ContentLength > maxBody {
			s.reject(w, r, errTooLarge)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		r = r.WithContext(ctx)
		if r.Method != http.MethodGet && strings.HasPrefix(r.URL.Path, api.Prefix) {
			// Bodies are known by their content, whatever curl or a browser calls them.
			r.Header = r.Header.Clone()
			r.Header.Set("Content-Type", "application/json")
		}
		// One byte more lets the reader tell a body that is too long.
		r.Body = http.MaxBytesReader(w, r.Body, maxBody+1)
		next.ServeHTTP(w, r)
	})
}

// isReadOnlyAPI reports whether pages of other origins may make the request.
// Only the routes of credentials change anything.
func isReadOnlyAPI(r *http.Request) bool {
	method := r.Method
	if method == http.MethodOptions {
		method = r.Header.Get("Access-Control-Request-Method")
	}
	if strings.HasPrefix(r.URL.Path, api.Prefix+"/credential") {
		return method == http.MethodGet || method == http.MethodHead
	}
	return strings.HasPrefix(r.URL.Path, api.Prefix) || r.URL.Path == "/openapi.json"
}
