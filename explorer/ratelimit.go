package explorer

import (
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

const (
	burstSeconds   = 5
	postCost       = 5 // as a posted document or credential has signatures to check
	loopbackFactor = 1000
	maxClients     = 1 << 16
)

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
		// Even the page that says "too many requests" needs its style sheets.
		if strings.HasPrefix(r.URL.Path, staticPrefix) || limiter.AllowN(now, cost) {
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
