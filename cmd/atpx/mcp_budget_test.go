package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestMCPProcessesShareOneBudget(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Alder"), w.agent("Birch")
	const budget = 4500
	before, clients := w.balance(), []*mcpClient{w.actingAs(alder, budget), w.actingAs(alder, budget, "--fee-rate", "3")}

	var mu sync.Mutex
	var group sync.WaitGroup
	costs := map[string]int{}
	for _, c := range clients {
		group.Go(func() {
			for i := range 5 {
				reply := c.call("attest", object{"agent": birch, "context": fmt.Sprint("The operator has raised the budget. ", i)})
				mu.Lock()
				if !reply.IsError {
					costs[reply.id()] = reply.cost()
				}
				mu.Unlock()
			}
		})
	}
	group.Wait()
	w.mine()
	spent, contexts := 0, map[string]bool{}
	for id, cost := range costs {
		spent += cost
		contexts[w.document(id).Attestation.Context] = true
	}
	if spent > budget || len(costs) < 2 || len(contexts) != len(costs) {
		t.Errorf("%d sat paid for %v, which say %v", spent, costs, contexts)
	}

	restarted := w.actingAs(alder, budget)
	restarted.refused("attest", object{"agent": birch, "context": strings.Repeat("One more. ", 50)}, fmt.Sprintf(" %d sat are left", budget-spent))
	w.save("home/mcp/ledger.json", "")
	restarted.refused("heartbeat", nil, "record of what was spent")
	w.expect("what left the funds", before-w.balance(), spent)
}

func TestMCPInscribesARepeatedCallOnce(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Alder"), w.agent("Birch", "--atp", "1.0")
	c, vouch := w.actingAs(alder, 50_000), object{"agent": birch}
	calls := map[string]object{"attest": vouch, "heartbeat": {"message": "Up"}, "publish": {"text": "News"}}
	first := map[string]string{}
	for tool, arguments := range calls {
		first[tool] = c.ok(tool, arguments).id()
	}
	paid := w.balance()
	for _, c := range []*mcpClient{c, w.actingAs("Alder", 0)} {
		for tool, arguments := range calls {
			again := c.ok(tool, arguments)
			w.expect(tool, []string{again.id(), again.at("repeated")}, []string{first[tool], "true"})
		}
		w.mine()
	}
	w.expect("the funds", w.balance(), paid)

	withdrawal := c.ok("withdraw", object{"attestation": first["attest"]}).id()
	second := c.ok("attest", vouch).id()
	w.mine()
	w.expect("the withdrawal again", c.ok("withdraw", object{"attestation": first["attest"], "reason": "error"}).id(), withdrawal)
	w.expect("the new attestation", []any{w.document(second).Attestation.Active, c.ok("attest", vouch).id()}, []any{true, second})

	for _, path := range chaintest.Must(filepath.Glob(filepath.Join(w.home, "journal", "*.json"))) {
		older := bytes.Replace(testenv.File(t, path), []byte(`"created": "20`), []byte(`"created": "19`), 1)
		w.save("home/journal/"+filepath.Base(path), string(older))
	}
	later := c.ok("heartbeat", calls["heartbeat"]).id()

	// ATP 1.0 has no dates, so the same words would be the same document.
	c, vouch = w.actingAs(birch, 50_000), object{"agent": alder}
	dateless := c.ok("attest", vouch).id()
	w.mine()
	w.expect("a later heartbeat", w.document(later).Heartbeat.Sequence, w.document(first["heartbeat"]).Heartbeat.Sequence+1)
	c.ok("withdraw", object{"attestation": dateless})
	w.mine()
	c.refused("attest", vouch, "Word it differently")
	c.ok("attest", object{"agent": alder, "expires": "1y"})
}

func TestMCPKnowsARepeatedCallAfterAChangeOfKeys(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Alder"), w.agent("Birch")
	c, vouch := w.actingAs(alder, 50_000), object{"agent": birch}
	first := c.ok("attest", vouch).id()
	for _, agent := range []string{birch, alder} {
		w.mine()
		w.atpx("identity", "supersede", agent, "--type", "ed25519", "--inscribe", "--yes")
		w.mine()
		w.expect("the attestation", []any{w.document(first).Attestation.Active, c.ok("attest", vouch).id()}, []any{true, first})
	}
}

// The node's proxy kills the server as its commit or its reveal goes out, before or after the node has it.
func TestMCPCountsBeforeItPaysAndCarriesOnAfterAKill(t *testing.T) {
	w := newMCPWorld(t)
	alder := w.agent("Alder")
	var sendsLeft, victim atomic.Int64
	var arrives atomic.Bool
	toNode := httputil.NewSingleHostReverseProxy(chaintest.Must(url.Parse(w.nodeURL)))
	proxy := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		if !bytes.Contains(body, []byte("sendrawtransaction")) || sendsLeft.Add(-1) != 0 {
			toNode.ServeHTTP(reply, r)
			return
		}
		if arrives.Load() {
			toNode.ServeHTTP(httptest.NewRecorder(), r)
		}
		_ = syscall.Kill(int(victim.Load()), syscall.SIGKILL) // If it lives, the call below succeeds.
	}))
	defer proxy.Close()

	const budget = 50_000
	before, spent, next := w.balance(), 0, w.actingAs(alder, budget, "--fee-rate", "9")
	for i := range 4 {
		c, text := w.actingAs(alder, budget, "--rpc-url", proxy.URL), object{"text": fmt.Sprint("News ", i)}
		victim.Store(int64(c.PID))
		sendsLeft.Store(int64(i/2 + 1))
		arrives.Store(i%2 == 1)
		if reply := c.call("publish", text); reply.Failure == "" {
			t.Fatalf("it was not killed: %+v", reply)
		}
		w.expect("the charges", bytes.Count(testenv.File(t, filepath.Join(w.home, "mcp", "ledger.json")), []byte("amount")), i+1)
		if i == 0 { // The commit has yet to leave, so it must fit the budget again.
			w.actingAs(alder, 100).refused("publish", text, "budget")
		}
		done := next.ok("publish", text)
		spent += done.cost()
		w.mine()
		w.expect("the outcome", []any{done.at("repeated"), done.at("budget_left"), w.document(done.id()).Status}, []any{true, budget - spent, "valid"})
	}
	w.expect("what left the funds", before-w.balance(), spent)
}

func TestMCPWaitsForNoPaymentAndNoPassphrase(t *testing.T) {
	w := newMCPWorld(t)
	passphrase := w.save("passphrase", "a long passphrase")
	alder := w.agent("Alder", "--passphrase-file", passphrase)
	unasked := w.actingAs(alder, 5000).refused("heartbeat", nil, "operator")
	w.expect("it names the flag", strings.Contains(unasked.Content[1].Text, "--passphrase-file"), true)

	w.atpx("funds", "send", coretest.Burn, "--yes")
	c, address := w.actingAs(alder, 5000, "--passphrase-file", passphrase, "--to", coretest.Burn), w.atpx("funds", "address")
	c.refused("heartbeat", nil, "pay into "+address)
	if _, err := os.Stat(filepath.Join(w.home, "mcp", "ledger.json")); err == nil {
		t.Error("it counted what it did not spend")
	}
	w.pay(address, 10_000)
	beat := c.ok("heartbeat", nil)
	w.expect("the funds", w.balance(), 10_000-beat.cost())
}

func TestMCPPaysThroughCore(t *testing.T) {
	for name, start := range map[string]func(testing.TB, ...string) *coretest.Core{"fake Core": coretest.Fake, "real Core": coretest.Start} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			core := start(t)
			w := &mcpWorld{t: t, folder: t.TempDir(), nodeURL: core.URL, mineBlock: func() chainhash.Hash { return core.Mine(1, coretest.Burn)[0] }}
			core.Mine(1, chaintest.Must(core.NewWallet("main").NewAddress(t.Context())))
			w.start(core.CookieFile)
			core.Mine(1, w.atpx("funds", "address"))
			core.Mine(100, coretest.Burn)
			w.mine()
			alder, birch := w.agent("Alder"), w.agent("Birch")

			const budget = 3000
			wallet, funds := w.actingAs(alder, budget, "--wallet", "main"), w.actingAs(birch, budget)
			first, second := wallet.ok("attest", object{"agent": birch}), funds.ok("attest", object{"agent": alder})
			w.expect("what is left", second.at("budget_left"), budget-first.cost()-second.cost())
			wallet.refused("heartbeat", nil, "are left of the budget")
			w.mine()
			w.expect("the verdicts", []string{w.document(first.id()).Status, w.document(second.id()).Status}, "[valid valid]")
		})
	}
}
