package explorer

import (
	"context"
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/atpx-project/atpx/internal/api"
)

const (
	burstSeconds   = 5
	postCost       = 5 // as a posted document or credential has signatures to check
	loopbackFactor = 1000
	maxClients     = 1 << 16
)

// exemptions are what a route is left out of, among the things that the server does for all.
type exemptions struct {
	rateLimit, timeLimit bool
	sizeLimit            bool // on the length that a request announces
	otherOrigins         bool // whose pages may use the API, unless a route changes something
	// refusal, if set, is how the route refuses a request that is over a limit.
	refusal func(http.ResponseWriter, *api.Error)
}

// matchRoute sets the request's pattern ahead of the mux, for the handlers that come before that.
func (s *server) matchRoute(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, r.Pattern = s.mux.Handler(r)
		next.ServeHTTP(w, r)
	})
}

func (s *server) limitRate(next http.Handler) http.Handler {
	if s.RateLimit <= 0 {
		return next
	}
	clients, _ := lru.New[netip.Prefix, *rate.Limiter](maxClients) // It fails only for a size below 1.
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		client := s.client(r)
		limiter, known := clients.Get(client)
		if !known {
			limit := s.RateLimit
			if client.Addr().IsLoopback() {
				limit *= loopbackFactor
			}
			limiter = rate.NewLimiter(rate.Limit(limit), max(int(limit*burstSeconds), postCost))
			if earlier, known, _ := clients.PeekOrAdd(client, limiter); known {
				limiter = earlier
			}
		}
		cost, now := 1, s.Now()
		if r.Method == http.MethodPost {
			cost = postCost
		}
		if s.exemptions[r.Pattern].rateLimit || limiter.AllowN(now, cost) {
			next.ServeHTTP(w, r)
			return
		}
		seconds := max(int(math.Ceil((float64(cost)-limiter.TokensAt(now))/float64(limiter.Limit()))), 1)
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		s.reject(w, r, refuse(http.StatusTooManyRequests, "Too many requests. Try again in %d s.", seconds))
	})
}

// client returns who is asking: the nearest address that is not a named proxy.
// Whatever stands before it in X-Forwarded-For, the client wrote itself.
func (s *server) client(r *http.Request) netip.Prefix {
	address := parseHop(r.RemoteAddr)
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		if hop == "" || !slices.ContainsFunc(s.Proxies, func(proxy netip.Prefix) bool { return proxy.Contains(address) }) {
			break
		}
		address = parseHop(hop)
	}
	bits := address.BitLen()
	if address.Is6() && !address.IsLoopback() {
		bits = 64 // One customer gets a whole /64.
	}
	return netip.PrefixFrom(address, bits).Masked()
}

// parseHop returns the zero address for what is not one, so all such clients share a limit.
func parseHop(hop string) netip.Addr {
	hop = strings.TrimSpace(hop)
	address, err := netip.ParseAddr(hop)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(hop)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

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
		if s.isOpenToOtherOrigins(r) {
			header.Set("Access-Control-Allow-Origin", "*")
			header.Set("Access-Control-Expose-Headers", "Retry-After, ETag")
			if r.Method == http.MethodOptions {
				header.Set("Access-Control-Allow-Methods", "GET, POST")
				header.Set("Access-Control-Allow-Headers", "Content-Type, Last-Event-ID, If-None-Match")
				header.Set("Access-Control-Max-Age", "86400")
				w.WriteHeader(http.StatusNoContent)
				return
			}
		}
		exempt := s.exemptions[r.Pattern]
		if r.ContentLength > maxBody && !exempt.sizeLimit {
			s.reject(w, r, errTooLarge)
			return
		}
		if !exempt.timeLimit {
			ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
			defer cancel()
			r = r.WithContext(ctx)
		}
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

// isOpenToOtherOrigins judges a preflight by the request that it announces, and by a GET too:
// a proxy that asks the gate with the caller's own method would take the 204 for a yes.
func (s *server) isOpenToOtherOrigins(r *http.Request) bool {
	isClosed := func(method string) bool { return s.exemptions[s.patternFor(method, r.URL)].otherOrigins }
	if r.Method == http.MethodOptions && (isClosed(http.MethodGet) || isClosed(r.Header.Get("Access-Control-Request-Method"))) {
		return false
	}
	return !s.exemptions[r.Pattern].otherOrigins && (strings.HasPrefix(r.URL.Path, api.Prefix) || r.URL.Path == "/openapi.json")
}
