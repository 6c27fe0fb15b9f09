package storetest

import (
	"cmp"
	"io"
	"net"
	"sync"
	"testing"
)

// A Relay stands between a program and PostgreSQL, and plays a restart for that program alone.
type Relay struct {
	// Location leads through the relay.
	Location string

	t      testing.TB
	direct string

	mu   sync.Mutex
	down bool
	open []net.Conn
}

// StartRelay starts one before a database from [Postgres].
func StartRelay(t testing.TB, location string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	through := parseURL(t, location)
	server := net.JoinHostPort(through.Hostname(), cmp.Or(through.Port(), "5432"))
	through.Host = listener.Addr().String()
	r := &Relay{Location: through.String(), t: t, direct: location}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go r.pass(client, server)
		}
	}()
	return r
}

func (r *Relay) pass(client net.Conn, address string) {
	defer client.Close()
	r.mu.Lock()
	down := r.down
	r.open = append(r.open, client)
	r.mu.Unlock()
	if down {
		return
	}
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client) // It ends with either connection.
	}()
	_, _ = io.Copy(client, server) // So does this.
}

// Stop has the server end the database's sessions, as at a shutdown, and turns new ones away.
func (r *Relay) Stop() {
	r.t.Helper()
	r.setDown(true)
	Exec(r.t, r.direct, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE application_name = current_setting('application_name') AND pid <> pg_backend_pid()`)
	r.Crash()
}

// Crash cuts all connections without a word, and turns new ones away.
func (r *Relay) Crash() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.open {
		conn.Close()
	}
	r.down, r.open = true, nil
}

// Restart takes connections again.
func (r *Relay) Restart() {
	r.setDown(false)
}

func (r *Relay) setDown(down bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = down
}
