package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestLinks(t *testing.T) {
	params := chainScripts(t, "links")
	// nostr-sign FROM TO signs an event with the key whose secret is 3.
	params.Cmds["nostr-sign"] = func(ts *testscript.TestScript, _ bool, args []string) {
		var event bridge.Event
		key, _ := btcec.PrivKeyFromBytes([]byte{3})
		ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &event))
		ts.Check(event.Sign(key))
		ts.Check(os.WriteFile(ts.MkAbs(args[1]), chaintest.Must(json.Marshal(event)), 0o600))
	}
	testscript.Run(t, params)
}

func TestOneProcessIndexesCrawlsAndServes(t *testing.T) {
	t.Parallel()
	listener := chaintest.Must(net.Listen("tcp", "127.0.0.1:0"))
	chain, service := chaintest.New(t, storetest.SQLite(t)), "https://"+listener.Addr().String()
	alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+service), chaintest.Key(1))
	thief := chaintest.Identity(atp.V10, chaintest.Linking("Thief", "a2a="+service), chaintest.Key(2))

	command := serveCommand{Crawl: true, fetch: func(_ context.Context, service string) (*bridge.Card, string, error) {
		card, err := bridge.ParseCard(fmt.Appendf(nil, `{"atp_fingerprint": %q, "skills": [{"name": "Pruning"}]}`, alder.Fingerprint().Hex()))
		return card, service, err
	}}
	command.RPCURL, command.RPCCookie, command.DB = chain.Node.URL, chain.Node.CookieFile, chain.Location
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- command.serve(ctx, &console{stderr: io.Discard}, listener) }()
	defer func() {
		stop()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	}()
	client := chaintest.Must(api.NewClient(urlOf(listener)))
	awaitLink := func(agent *chaintest.Document, state string) {
		testenv.WaitFor(t, "a link in the state "+state, func() bool {
			identity, _ := client.Identity(ctx, agent.Fingerprint().Hex())
			return len(identity.Links) == 1 && identity.Links[0].State == state
		})
	}

	chain.Mine(alder, thief)
	awaitLink(alder, bridge.Confirmed)
	awaitLink(thief, bridge.Mismatch)
	if found, err := client.Search(ctx, "pruning", nil, api.Paging{Limit: 9}); err != nil || len(found.Items) != 1 || found.Items[0].Name != "Alder" {
		t.Errorf("the skill finds %+v, %v", found, err)
	}
	chain.Mine(alder.Supersede(atp.V10, chaintest.Linking("Alder", "a2a=no URL"), chaintest.Key(3)))
	awaitLink(alder, bridge.Malformed)
}

func TestServeCrawlsOnlyIfToldAndThenNotLoopback(t *testing.T) {
	t.Parallel()
	listener := chaintest.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	go func() {
		if connection, err := listener.Accept(); err == nil {
			t.Error("atpx connected to loopback")
			connection.Close()
		}
	}()
	chain, service := chaintest.New(t, storetest.SQLite(t)), "https://"+listener.Addr().String()
	alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+service), chaintest.Key(1))
	chain.Mine(alder)
	chain.Sync()
	reason := func(server *process) string {
		var identity api.Identity
		server.get("/identity/"+alder.Fingerprint().Hex(), &identity)
		return identity.Links[0].Reason
	}

	server := launchServer(t, "--no-index", "--db", chain.Location)
	check := launch(t, "atpx", "links", "check", "--fetch", "--agent", alder.Fingerprint().Hex(), "--db", chain.Location, "--home", t.TempDir())
	if check.wait() != exitNotValid || !strings.Contains(check.output(), "not a public address") {
		t.Errorf("links check --fetch: %s", check.output())
	}
	got := reason(server)
	server.signal(syscall.SIGINT)
	if queued := chaintest.Read(chain, func(v *store.View) (store.Service, error) { return v.Service(service) }); queued.URL != "" || !strings.Contains(got, "not fetched") {
		t.Errorf("without --crawl: %s %+v", got, queued)
	}

	server = launchServer(t, "--no-index", "--db", chain.Location, "--crawl")
	testenv.WaitFor(t, "the crawler's refusal", func() bool { return strings.Contains(reason(server), "at a public address") })
}
