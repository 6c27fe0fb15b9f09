package explorer

import (
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
)

// longReply sends a stream of events or an export, unless its quota is full.
func (s *server) longReply(q *quota, send http.HandlerFunc) *huma.StreamResponse {
	return &huma.StreamResponse{Body: func(ctx huma.Context) {
		r, w := humago.Unwrap(ctx)
		client := s.client(r)
		if !q.enter(client) {
			w.Header().Set("Retry-After", "10")
			writeError(w, refuse(http.StatusTooManyRequests, "Too many %s are under way. End one, or try again in 10 s.", q.name))
			return
		}
		defer q.leave(client)
		spareConnection(r)
		send(w, r)
	}}
}

// renewWriteDeadline gives the client requestTimeout to read what comes next, in place of a deadline for the whole reply.
func renewWriteDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(requestTimeout)) // A writer without deadlines needs none.
}

// A quota bounds how many long replies are under way, and keeps one client from taking them all.
type quota struct {
	name                          string
	inAll, perClient, forLoopback int

	mu       sync.Mutex
	running  int
	byClient map[netip.Prefix]int
}

// enter counts a reply, unless there are too many for that client or in all.
func (q *quota) enter(client netip.Prefix) bool {
	allowed := q.perClient
	if client.Addr().IsLoopback() {
		allowed = q.forLoopback
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.running >= q.inAll || q.byClient[client] >= allowed {
		return false
	}
	if q.byClient == nil {
		q.byClient = map[netip.Prefix]int{}
	}
	q.running++
	q.byClient[client]++
	return true
}

func (q *quota) leave(client netip.Prefix) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.running--
	if q.byClient[client]--; q.byClient[client] == 0 {
		delete(q.byClient, client)
	}
}

func (q *quota) count() float64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return float64(q.running)
}
