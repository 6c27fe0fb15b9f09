package explorer

import (
	"net/netip"
	"sync"
)

// A quota bounds how many long replies are under way, and keeps one client from taking them all.
type quota struct {
	mu       sync.Mutex
	running  int
	byClient map[netip.Prefix]int
}

// enter counts a reply, unless there are too many for that client or in all.
func (q *quota) enter(client netip.Prefix, perClient, inAll int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.running >= inAll || q.byClient[client] >= perClient {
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
