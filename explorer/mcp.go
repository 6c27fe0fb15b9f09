package explorer

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/mcptools"
)

// addMCP serves the reading tools. They ask the routes from within the limits,
// so that a call is charged once, as the POST that it came in.
func (s *server) addMCP() {
	tools := mcptools.NewServer(api.NewLocalClient(http.HandlerFunc(s.serveRecovering)), s.Version, "")
	transport := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return tools }, &mcp.StreamableHTTPOptions{
		Stateless: true, JSONResponse: true, PropagateRequestCancellation: true,
		DisableLocalhostProtection: true, // It would refuse a reverse proxy's requests; isOwnOrigin does its work.
	})
	s.mux.HandleFunc("/mcp", func(w http.ResponseWriter, r *http.Request) {
		if origin := r.Header.Get("Origin"); origin != "" && !s.isOwnOrigin(origin, r) {
			writeError(w, refuse(http.StatusForbidden, "Pages of other origins may not use /mcp."))
			return
		}
		switch body, err := io.ReadAll(r.Body); {
		case len(body) > maxBody:
			writeError(w, errTooLarge)
		case err != nil:
			writeError(w, badRequest("The request broke off."))
		case bytes.HasPrefix(bytes.TrimSpace(body), []byte("[")): // A batch would get round the rate limit.
			writeError(w, badRequest("Send one message in each request, not a batch."))
		default:
			r.Body = io.NopCloser(bytes.NewReader(body))
			transport.ServeHTTP(w, r)
		}
	})
}

// isOwnOrigin believes the Host header only if it is no name in the DNS, which any site could point at this machine.
func (s *server) isOwnOrigin(origin string, r *http.Request) bool {
	page, err := url.Parse(origin)
	if err != nil || !strings.EqualFold(page.Host, s.ownURL(r).Host) {
		return false
	}
	_, err = netip.ParseAddr(page.Hostname())
	return s.BaseURL.Host != "" || page.Hostname() == "localhost" || err == nil
}

// serveRecovering survives a panic, as net/http does for the requests that come through it.
func (s *server) serveRecovering(w http.ResponseWriter, r *http.Request) {
	defer func() {
		if cause := recover(); cause != nil {
			writeError(w, s.explain(fmt.Errorf("panic: %v", cause)))
		}
	}()
	s.mux.ServeHTTP(w, r)
}
