// Package nodetest is a fake Bitcoin Core on loopback, for faults and for
// replaying blocks. Its regtest chain lives in memory. It believes whatever
// the test gives it: no coin or signature is checked.
package nodetest

import (
	"crypto/rand"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// The login that a node takes besides its cookie.
const (
	User     = "tester"
	Password = "fake-node-password"
)

const cookieUser = "__cookie__"

// Node is a running fake. Its methods are safe for concurrent use.
type Node struct {
	URL        string
	CookieFile string

	t       testing.TB
	address string

	mu            sync.Mutex
	listener      net.Listener
	server        *http.Server
	cookie        string
	blocks        map[chainhash.Hash]*block // of every branch
	best          []*block                  // by height
	rest          bool
	warmingUp     bool
	syncing       bool
	headers       int
	snapshot      int
	invalid       []*block // the tips of such branches
	whitelist     []string
	prunedHeight  int
	overloadEvery int
	requests      int
	calls         map[string]int
	hook          func(Call) *Reply
}

// Start returns a node that has only the genesis block, and REST off. It ends with the test.
func Start(t testing.TB) *Node {
	t.Helper()
	n := &Node{
		CookieFile: filepath.Join(t.TempDir(), ".cookie"),
		t:          t,
		blocks:     map[chainhash.Hash]*block{},
		calls:      map[string]int{},
	}
	n.addGenesis()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	n.check(err)
	n.address = listener.Addr().String()
	n.URL = "http://" + n.address
	n.reservePort(listener)
	n.serve(listener)
	t.Cleanup(n.Stop)
	return n
}

// reservePort holds one connection open, so that the system gives the port to nobody else while the node is stopped.
func (n *Node) reservePort(listener net.Listener) {
	near, err := net.Dial("tcp", n.address)
	n.check(err)
	far, err := listener.Accept()
	n.check(err)
	n.t.Cleanup(func() {
		near.Close()
		far.Close()
	})
}

func (n *Node) serve(listener net.Listener) {
	n.ChangeCookie()
	server := &http.Server{Handler: http.HandlerFunc(n.serveHTTP)}
	n.locked(func() { n.listener, n.server = listener, server })
	go server.Serve(listener) //nolint:errcheck // It ends with an error when stopped.
}

// Client returns a new client that logs in with the cookie.
func (n *Node) Client() *node.Client {
	client, err := node.New(node.Config{URL: n.URL, CookieFile: n.CookieFile})
	n.check(err)
	n.t.Cleanup(client.Close)
	return client
}

// Stop drops all connections, refuses new ones and, like Core, deletes the cookie.
func (n *Node) Stop() {
	n.locked(func() {
		n.listener.Close() // The server may not have taken it over yet.
		n.server.Close()
		os.Remove(n.CookieFile)
	})
}

// Restart brings the node back at the same address, with its chain and a new cookie.
func (n *Node) Restart() {
	n.Stop()
	listener, err := net.Listen("tcp", n.address)
	n.check(err)
	n.serve(listener)
}

// ChangeCookie writes a new cookie, and refuses the old one from now on.
func (n *Node) ChangeCookie() {
	n.locked(func() {
		n.cookie = rand.Text()
		n.check(userfile.Replace(n.CookieFile, []byte(cookieUser+":"+n.cookie), 0o600))
	})
}

// SetREST turns the binary REST interface on or off.
func (n *Node) SetREST(on bool) { n.locked(func() { n.rest = on }) }

// SetWarmingUp makes every call fail as in a node that has just started.
func (n *Node) SetWarmingUp(on bool) { n.locked(func() { n.warmingUp = on }) }

// SetSyncing sets whether the node says that it is in its first sync.
func (n *Node) SetSyncing(on bool) { n.locked(func() { n.syncing = on }) }

// SetHeaders makes the node know headers up to a height, beyond its blocks.
func (n *Node) SetHeaders(height int) { n.locked(func() { n.headers = height }) }

// SetSnapshot makes the node lack the blocks from 1 up to a height, as after
// loadtxoutset. Zero ends that.
func (n *Node) SetSnapshot(height int) { n.locked(func() { n.snapshot = height }) }

// Whitelist forbids all other methods, as rpcwhitelist does. With none, all are allowed.
func (n *Node) Whitelist(methods ...string) { n.locked(func() { n.whitelist = methods }) }

// Prune withholds the blocks below a height. Zero brings them back.
func (n *Node) Prune(height int) { n.locked(func() { n.prunedHeight = height }) }

// OverloadEvery answers every so many requests with a plain-text 503. Zero ends that.
func (n *Node) OverloadEvery(requests int) { n.locked(func() { n.overloadEvery = requests }) }

// Intercept shows every call to hook first, which answers it or returns nil
// to let the node do so. The hook may block, and may call the node's methods.
// It runs concurrently. A nil hook removes the last one.
func (n *Node) Intercept(hook func(Call) *Reply) { n.locked(func() { n.hook = hook }) }

// Calls returns how often a method was called. Requests for a block by REST count as [RESTBlock].
func (n *Node) Calls(method string) (count int) {
	n.locked(func() { count = n.calls[method] })
	return count
}

// AllCalls returns how many calls there have been, counting each one in a batch.
func (n *Node) AllCalls() (count int) {
	n.locked(func() {
		for _, calls := range n.calls {
			count += calls
		}
	})
	return count
}

func (n *Node) locked(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

func (n *Node) check(err error) {
	if err != nil {
		n.t.Helper()
		n.t.Fatalf("fake node: %v", err)
	}
}
