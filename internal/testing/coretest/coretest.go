// Package coretest gives a test a Bitcoin Core: a real one, on regtest and
// loopback with no peers, or a fake that has coins and wallets.
package coretest

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// Burn is an address whose coins nobody can spend.
const Burn = "bcrt1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq3xueyj"

// CheapRelay are the flags for 0.1 sat/vB, the default from Core 30 on.
var CheapRelay = []string{"-minrelaytxfee=0.000001", "-incrementalrelayfee=0.000001"}

// Core is a running node, which ends with its test.
type Core struct {
	URL, CookieFile string
	Client          *node.Client

	t       testing.TB
	fake    *fake // Nil for a real one, which has the rest.
	command []string
	stop    func()
}

// Start runs the bitcoind that ATPX_TEST_BITCOIND names with more flags, and
// skips the test when there is none.
func Start(t testing.TB, flags ...string) *Core {
	t.Helper()
	program := os.Getenv("ATPX_TEST_BITCOIND")
	if program == "" {
		t.Skip("ATPX_TEST_BITCOIND does not name a bitcoind")
	}
	folder, port := t.TempDir(), freePort(t)
	c := &Core{URL: "http://127.0.0.1:" + port, CookieFile: filepath.Join(folder, "regtest", ".cookie"), t: t}
	c.command = append([]string{
		program, "-regtest", "-datadir=" + folder, "-listen=0", "-connect=0", "-dnsseed=0",
		"-rpcbind=127.0.0.1", "-rpcallowip=127.0.0.1", "-rpcport=" + port,
		"-keypool=2", "-dbcache=8", "-unsafesqlitesync=1", "-printtoconsole=0",
	}, flags...)
	var err error
	if c.Client, err = node.New(node.Config{URL: c.URL, CookieFile: c.CookieFile}); err != nil {
		t.Fatal(err)
	}
	c.start()
	t.Cleanup(func() { c.stop() })
	return c
}

func freePort(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return port
}

func (c *Core) start(flags ...string) {
	c.t.Helper()
	var output bytes.Buffer
	process := exec.Command(c.command[0], append(c.command[1:], flags...)...)
	process.Stdout, process.Stderr = &output, &output
	if err := process.Start(); err != nil {
		c.t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		_ = process.Wait() // Its output tells more than its exit status.
		close(ended)
	}()
	c.stop = func() {
		_ = process.Process.Signal(os.Interrupt) // It may have ended already.
		<-ended
	}
	testenv.WaitFor(c.t, "bitcoind to start", func() bool {
		select {
		case <-ended:
			c.t.Fatalf("bitcoind ended: %s", &output)
		default:
		}
		var mempool struct{ Loaded bool }
		return c.Client.Call(context.Background(), "getmempoolinfo", &mempool) == nil && mempool.Loaded
	})
}

// Restart stops the node cleanly, and starts it with flags that hold for this run only.
// Its wallets send again what the mempool has dropped.
func (c *Core) Restart(flags ...string) {
	c.t.Helper()
	if c.fake != nil {
		c.fake.restart(false)
		return
	}
	c.stop()
	c.start(flags...)
}

// Evict empties the mempool, by a restart at which the wallets send nothing.
func (c *Core) Evict() {
	c.t.Helper()
	if c.fake != nil {
		c.fake.restart(true)
		return
	}
	c.stop()
	os.Remove(filepath.Join(filepath.Dir(c.CookieFile), "mempool.dat"))
	c.start("-walletbroadcast=0")
}

// NewWallet makes a wallet that outlasts restarts.
func (c *Core) NewWallet(name string) node.Wallet {
	c.t.Helper()
	c.Call("createwallet", nil, name, false, false, "", false, true, true)
	return c.Client.Wallet(name)
}

// Call fails the test unless the call succeeds. The result may be nil.
func (c *Core) Call(method string, result any, params ...any) {
	c.t.Helper()
	if err := c.Client.Call(context.Background(), method, result, params...); err != nil {
		c.t.Fatal(err)
	}
}

// Mine adds blocks that pay an address, and returns once the wallets have seen them.
func (c *Core) Mine(count int, to string) (hashes []chainhash.Hash) {
	c.t.Helper()
	c.Call("generatetoaddress", &hashes, count, to)
	c.Call("syncwithvalidationinterfacequeue", nil)
	return hashes
}
