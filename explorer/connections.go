package explorer

import (
	"context"
	"math"
	"net"
	"net/http"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxConnections leaves out those with a long reply, which a [quota] bounds.
const maxConnections = 2048

// A connectionLimit makes room for a new connection by closing the one that has gone longest
// without starting or ending a request. To stop accepting would let a flood shut out everyone.
type connectionLimit struct {
	mu   sync.Mutex
	open *simplelru.LRU[net.Conn, struct{}]
}

func limitConnections(server *http.Server) {
	open, _ := simplelru.NewLRU[net.Conn, struct{}](math.MaxInt, nil) // It fails only for a size below 1.
	limit := &connectionLimit{open: open}
	server.ConnState = limit.track
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, spareKey{}, func() { limit.forget(conn) })
	}
}

func (l *connectionLimit) track(conn net.Conn, state http.ConnState) {
	if state == http.StateClosed {
		l.forget(conn)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for state == http.StateNew && l.open.Len() >= maxConnections {
		oldest, _, _ := l.open.RemoveOldest()
		oldest.Close()
	}
	l.open.Add(conn, struct{}{})
}

func (l *connectionLimit) forget(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open.Remove(conn)
}

type spareKey struct{}

// spareConnection takes a request's connection out of the limit until its reply ends.
func spareConnection(r *http.Request) {
	if spare, ok := r.Context().Value(spareKey{}).(func()); ok {
		spare()
	}
}
