package main

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestPostgreSQLRestartingUnderLoadCostsOnlyRequests(t *testing.T) {
	t.Parallel()
	c, issuers := chaintest.New(t, storetest.Postgres(t)), madeup.New()
	relay, trustFile := storetest.StartRelay(t, c.Location), filepath.Join(t.TempDir(), "trust.json")
	if err := os.WriteFile(trustFile, issuers.TrustFile().JSON(), 0o600); err != nil {
		t.Fatal(err)
	}
	service := chaintest.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer service.Close()
	alder := chaintest.Agent(atp.V06, "Alder")
	birch := chaintest.Identity(atp.V10, chaintest.Linking("Birch", "a2a=https://"+service.Addr().String()), chaintest.Key(1))
	c.Mine(alder)
	server := launchServer(t, append(flagsFor(c.Node, relay.Location), "--trust", trustFile, "--crawl", "--rate-limit", "0")...)
	_, tip := c.Node.Tip()
	server.awaitTip(tip)
	watcher := launch(t, "atpx", "watch", "--explorer", server.url())
	watcher.await(`Watching`)
	client := chaintest.Must(api.NewClient(server.url()))
	passport := issuers.Market.Sign(issuers.Market.Passport("birch", birch.Keys[0].Public(), 412, 9, time.Now()))
	chaintest.Must(client.SubmitCredential(t.Context(), api.Submission{Credential: passport.JSON()}))

	agent := alder.Fingerprint().Hex()
	refused, stopAsking := keepAsking(t, server.url(), "/identity/"+agent, api.Prefix+"/trust/"+agent+"?viewer="+agent, api.Prefix+"/documents")
	for _, interrupt := range []func(){relay.Stop, relay.Crash} {
		var fetches atomic.Int64
		interrupted := make(chan struct{})
		c.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if _, isBlock := call.Block(); isBlock && fetches.Add(1) > 15 {
				<-interrupted
			}
			return nil
		})
		growChain(c, 30)
		testenv.WaitFor(t, "the middle of a sync", func() bool { return fetches.Load() > 15 })
		before := refused.Load()
		interrupt()
		close(interrupted)
		testenv.WaitFor(t, "refusals", func() bool { return refused.Load() > before+20 })
		for _, complaint := range []string{"indexing is held up", "background work on credentials failed", "crawling failed"} {
			server.await(complaint)
		}
		watcher.await(`Reconnecting`)
		relay.Restart()
		_, tip = c.Node.Tip()
		watcher.await(tip.String())
	}
	stopAsking()

	c.Mine(birch)
	testenv.WaitFor(t, "the crawler and the passport's owner", func() bool {
		identity, _ := client.Identity(t.Context(), birch.Fingerprint().Hex())
		linked, _ := client.AgentCredentials(t.Context(), birch.Fingerprint().Hex(), "")
		return len(identity.Links) == 1 && strings.Contains(identity.Links[0].Reason, "at a public address") && len(linked.Items) == 1
	})
	chaintest.Must(client.Trust(t.Context(), birch.Fingerprint().Hex(), []string{agent}))
	c.ExpectFresh()
	height, tip := c.Node.Tip()
	watcher.await(tip.String())
	for h := 2; h <= height; h++ {
		if told := strings.Count(watcher.output(), c.Node.Hash(h).String()); told != 1 {
			t.Errorf("the stream told of block %d %d times", h, told)
		}
	}
	if strings.Contains(server.output(), "a request failed") {
		t.Errorf("an outage is logged as a fault of each request:\n%.2000s", server.output())
	}
}

// keepAsking has two clients ask for each path. They accept only an answer, or a 503, which they count.
func keepAsking(t *testing.T, base string, paths ...string) (refused *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	refused = new(atomic.Int64)
	for _, path := range append(paths, paths...) {
		clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				reply, err := http.Get(base + path)
				if err != nil {
					t.Error(err)
					return
				}
				body, _ := io.ReadAll(reply.Body)
				if reply.Body.Close(); reply.StatusCode == http.StatusServiceUnavailable {
					refused.Add(1)
				} else if reply.StatusCode != http.StatusOK {
					t.Errorf("%s: status %d: %.200s", path, reply.StatusCode, body)
					return
				}
			}
		})
	}
	stop = func() {
		cancel()
		clients.Wait()
	}
	t.Cleanup(stop)
	return refused, stop
}
