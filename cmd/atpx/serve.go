package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/crawl"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

type serveCommand struct {
	followFlags
	trustFlag
	listenFlag
	BaseURL      string   `placeholder:"URL" help:"Where visitors reach the explorer through a proxy: a URL such as https://example.org/atpx, or only its path."`
	NoIndex      bool     `help:"Only serve, as a replica of a database that another process fills. Needs no node."`
	Crawl        bool     `help:"Fetch the A2A cards of the services that agents list. Strangers choose those URLs, so only public addresses are reached."`
	RateLimit    float64  `default:"20" placeholder:"N" help:"Requests a second for each client; 0 for no limit (default: ${default})."`
	TrustedProxy []string `placeholder:"ADDR" help:"Address or CIDR range of a proxy whose X-Forwarded-For names the client."`

	// fetch stands in for the crawler's own, which reaches no host that a test can start.
	fetch func(ctx context.Context, service string) (card *bridge.Card, source string, err error)
}

func (serveCommand) Help() string {
	return "Example:\n\n\tatpx serve --rpc-url http://127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie --db index.db"
}

func (cmd serveCommand) Run(ctx context.Context, c *console) error {
	listener, err := cmd.listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	return cmd.serve(ctx, c, listener)
}

// serve runs the explorer and the indexer until ctx ends or one of them fails.
func (cmd serveCommand) serve(ctx context.Context, c *console, listener net.Listener) (err error) {
	log := cmd.logger(c)
	config := explorer.Config{Version: programVersion(), Log: log, Metrics: prometheus.NewRegistry(), RateLimit: cmd.RateLimit}
	config.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if config.Proxies, err = parseProxies(cmd.TrustedProxy); err != nil {
		return err
	}
	if config.BaseURL, err = explorer.ParseBaseURL(cmd.BaseURL); err != nil {
		return fmt.Errorf("--base-url: %w", err)
	}
	var ix *indexer.Indexer
	if !cmd.NoIndex {
		if ix, err = cmd.newIndexer(c, log); err != nil {
			return err
		}
	} else if cmd.FromSnapshot != "" {
		log.Warn("--no-index reads no snapshot, as that takes a node to check it against")
	}
	if config.Store, err = cmd.openDatabase(ctx, c, store.Open); err != nil {
		return err
	}
	defer config.Store.Close()
	if config.Credentials, err = credentials.New(config.Store, issuers.Config{Path: cmd.Trust, Log: log}); err != nil {
		return err
	}

	// The live heap is so small that the collector would run every few requests. This
	// ballast spaces collections out, and saves about a third of the CPU time of a request;
	// see docs/performance.md.
	ballast := make([]byte, 32<<20)
	defer runtime.KeepAlive(ballast)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		config.Credentials.Run(ctx)
		return nil
	})
	if cmd.Crawl {
		crawler := &crawl.Crawler{Store: config.Store, Fetch: crawl.NewFetcher().Fetch, Log: log, Now: time.Now}
		if cmd.fetch != nil {
			crawler.Fetch = cmd.fetch
		}
		group.Go(func() error {
			crawler.Run(ctx)
			return nil
		})
	}
	if ix != nil {
		ix.Store = config.Store
		config.Metrics.MustRegister(prometheus.NewCounterFunc(
			prometheus.CounterOpts{Name: "atpx_node_errors_total", Help: "Times that the node interrupted this process's indexing."},
			func() float64 { return float64(ix.NodeErrors()) }))
		group.Go(func() error { return followWhileServing(ctx, ix, log) })
	}
	log.Info("serving", "url", urlOf(listener)+config.BaseURL.EscapedPath())
	group.Go(func() error { return explorer.Serve(ctx, listener, explorer.New(config), log) })
	return group.Wait()
}

// followWhileServing keeps the explorer running after errors that leave the index intact.
func followWhileServing(ctx context.Context, ix *indexer.Indexer, log *slog.Logger) error {
	err := ix.Follow(ctx)
	if errors.Is(err, node.ErrPruned) || errors.Is(err, store.ErrFull) {
		log.Error("indexing has stopped; the explorer serves what it has", "error", err)
		return nil
	}
	return err
}

func parseProxies(names []string) ([]netip.Prefix, error) {
	var proxies []netip.Prefix
	for _, name := range names {
		proxy, err := netip.ParsePrefix(name)
		if address, addressErr := netip.ParseAddr(name); addressErr == nil {
			proxy, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("--trusted-proxy %q is neither an IP address nor a range such as 127.0.0.0/8", name)
		}
		proxies = append(proxies, proxy)
	}
	return proxies, nil
}

const defaultListen = "127.0.0.1:8336"

// listenFlag names the address of a command that serves.
type listenFlag struct {
	Listen string `default:"${listen}" placeholder:"ADDR" help:"Address to serve on (default: ${default})."`
}

// address also takes a URL or a bare port. It never means every interface by omission.
func (f listenFlag) address() string {
	address := cmp.Or(strings.TrimSuffix(strings.TrimPrefix(f.Listen, "http://"), "/"), defaultListen)
	if _, err := strconv.Atoi(address); err == nil {
		return "127.0.0.1:" + address
	}
	return address
}

func (f listenFlag) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", f.address())
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen, such as 127.0.0.1:8337", err)
	}
	return listener, nil
}

// urlOf returns where this machine reaches a listener.
func urlOf(listener net.Listener) string {
	address := listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		return "http://127.0.0.1:" + strconv.Itoa(address.Port)
	}
	return "http://" + address.String()
}
