// Package regtest runs a private btcd, for demonstrations and end-to-end tests.
//
// The node is the real program. It listens on loopback only, has no peers,
// enforces the standardness rules of mainnet and indexes every transaction.
// Its chain starts empty and is gone when the node is closed.
package regtest

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/btcsuite/btcd/btcutil/v2"
)

// Options are the choices for [Start]. The zero value serves.
type Options struct {
	// Program is the path of btcd. By default it is looked for beside the
	// running program, and then on the PATH.
	Program string
	// Dir is where the node makes a folder for itself. By default that is the
	// system's temporary folder.
	Dir string
	// TLS serves RPC over HTTPS with a self-signed certificate.
	TLS bool
}

// Node is a running btcd. Its methods are safe for concurrent use.
type Node struct {
	// URL, User and Password give access to its JSON-RPC server.
	URL, User, Password string
	// CertFile is the certificate to trust with [Options.TLS], and else empty.
	CertFile string

	folder    string
	process   *process
	transport http.Transport
	faucet    *faucet
	mining    sync.Mutex
}

// Start returns a node that answers calls. The context bounds only the start:
// the node runs until [Node.Close] or, on Linux, until this program ends in
// any way.
func Start(ctx context.Context, options Options) (*Node, error) {
	program, err := findProgram(options.Program)
	if err != nil {
		return nil, err
	}
	n := &Node{User: rand.Text(), Password: rand.Text()}
	if n.faucet, err = newFaucet(); err != nil {
		return nil, err
	}
	parent := options.Dir
	if parent == "" {
		parent = os.TempDir()
	}
	if parent, err = filepath.Abs(parent); err != nil {
		return nil, err
	}
	if n.folder, err = os.MkdirTemp(parent, "btcd-"); err != nil {
		return nil, err
	}
	if err := n.start(ctx, program, options.TLS); err != nil {
		return nil, errors.Join(fmt.Errorf("starting %s: %w", program, err), n.Close())
	}
	return n, nil
}

// Close ends the node and removes its files. It may be called again.
func (n *Node) Close() error {
	if n.process != nil {
		n.process.kill()
	}
	n.transport.CloseIdleConnections()
	return os.RemoveAll(n.folder)
}

func (n *Node) start(ctx context.Context, program string, withTLS bool) error {
	// A file, unlike a command line, is hidden from the machine's other users.
	credentials := fmt.Sprintf("[Application Options]\nrpcuser=%s\nrpcpass=%s\n", n.User, n.Password)
	if err := os.WriteFile(n.path("btcd.conf"), []byte(credentials), 0o600); err != nil {
		return err
	}
	args := []string{
		"--regtest", "--rejectnonstd", "--txindex", "--nocfilters", "--nolisten", "--nodnsseed",
		"--rpclisten=127.0.0.1:0", // The system picks the port, so nothing can take it first.
		"--rpcmaxclients=100",
		"--utxocachemaxsize=4", "--sigcachemaxsize=1000", // Setting up the usual caches takes most of a start.
		"--miningaddr=" + n.faucet.address,
		"--configfile=" + n.path("btcd.conf"),
		"--datadir=" + n.path("data"),
		"--logdir=" + n.path("log"),
		"--rpccert=" + n.path("rpc.cert"),
		"--rpckey=" + n.path("rpc.key"),
	}
	if !withTLS {
		args = append(args, "--notls")
	}
	defer removeIfNew(btcutil.AppDataDir("btcd", false))() // btcd makes its usual folder whatever it is told.
	n.process = launch(program, args)
	address, err := n.process.rpcAddress(ctx)
	if err != nil {
		return err
	}
	n.URL = "http://" + address
	if withTLS {
		n.URL, n.CertFile = "https://"+address, n.path("rpc.cert")
		if err := n.trustCertificate(); err != nil {
			return err
		}
	}
	return n.Call(ctx, nil, "getblockcount")
}

// removeIfNew returns a function that removes a folder, if that has appeared since and is empty.
func removeIfNew(folder string) func() {
	_, err := os.Lstat(folder)
	return func() {
		if errors.Is(err, fs.ErrNotExist) {
			os.Remove(folder)
		}
	}
}

func (n *Node) trustCertificate() error {
	certificate, err := os.ReadFile(n.CertFile)
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	n.transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	return nil
}

func (n *Node) path(name string) string {
	return filepath.Join(n.folder, name)
}

func findProgram(given string) (string, error) {
	places := []string{given}
	if given == "" {
		places = append(besideThisProgram("btcd"), "btcd")
	}
	for _, place := range places {
		if path, err := exec.LookPath(place); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("btcd was not found (tried %s); `make` in atpx's source builds it into bin/, "+
		"or get it from https://github.com/btcsuite/btcd/releases, and put it beside this program or on the PATH",
		strings.Join(places, ", "))
}

func besideThisProgram(name string) []string {
	self, err := os.Executable()
	if err != nil {
		return nil
	}
	if target, err := filepath.EvalSymlinks(self); err == nil {
		self = target
	}
	return []string{filepath.Join(filepath.Dir(self), name)}
}
