package web_test

import (
	"bytes"
	"encoding/hex"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nginxtest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// serveDemo inscribes the demo's cast on a real node, and returns the address of
// its explorer. That is below a path, behind the nginx of the manual.
func serveDemo(t *testing.T) string {
	world, err := demo.Start(t.Context(), testenv.Btcd(t), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer world.Node.Close()
	db := storetest.Open(t, storetest.SQLite(t))
	client := chaintest.Must(node.New(node.Config{URL: world.Node.URL, CookieFile: world.CookieFile}))
	if err := (&indexer.Indexer{Store: db, Node: client, Log: slog.New(slog.DiscardHandler)}).Once(t.Context()); err != nil {
		t.Fatal(err)
	}
	indexed := time.Now() // The clock stands still, so that the index never goes stale.
	handler := explorer.New(explorer.Config{
		Store: db, Now: func() time.Time { return indexed }, BaseURL: url.URL{Path: "/atpx"},
		Credentials: chaintest.Must(credentials.New(db, issuers.Config{Path: world.TrustFile})),
	})
	chaintest.Must(world.Fill(t.Context(), api.NewLocalClient(handler)))
	if err := world.StoreCard(t.Context(), db); err != nil {
		t.Fatal(err)
	}
	return behindNginx(t, handler, "")
}

// behindNginx strips the path /atpx if the upstream's path is "/".
func behindNginx(t *testing.T, handler http.Handler, upstreamPath string) string {
	config := nginxtest.Printed(t, "docs/operating.md", "http://127.0.0.1:8336", serve(t, handler)+upstreamPath)
	return "http://" + nginxtest.Start(t, config) + "/atpx"
}

const (
	inMain     = "//main"
	inSections = "//header//nav"
	inTabs     = `//nav[@class="tabs"]`
)

func (b browser) search(text string) {
	b.Helper()
	box := chromedp.CSS("[name=q]")
	b.do(chromedp.Evaluate[chromedp.Void](`document.querySelector("[name=q]").select()`))
	b.load(chromedp.SendKeys(box, text+kb.Enter))
}

func (b browser) check(text []byte) {
	b.Helper()
	b.do(chromedp.SetValue(chromedp.CSS("textarea"), string(text)))
	b.follow(inMain, "Check it")
}

func TestWalkThroughTheDemo(t *testing.T) {
	b := newBrowser(t)
	home := serveDemo(t)
	b.open(home)
	b.look("home", "Up to date", "of regtest, mined ", "Alder vouched for Elm", "this explorer's anchors")
	b.do(chromedp.KeyEvent(kb.Tab))
	expectWords(t, ask(b, chromedp.Evaluate[string]("document.activeElement.text")), "Skip to the content")

	b.search("alder")
	b.look("search", "Matches for alder", "A viewer", "Not connected", "Look-alike")
	b.follow(inMain+"//li[2]", "Alder")
	b.look("impostor", "Other agents have this name too", "Not connected", "Link only claimed", "Names someone else", "(not connected)")
	b.search("outages")
	b.look("search-context", "Hazel vouches")
	b.search("alder")
	b.follow(inMain+"//li[1]", "Alder")
	b.look("links", "Confirmed", "Threat modelling", "(1 hop away)")
	b.search("IVY")
	b.look("agent", "Link proven", "All 214 checks are passing", "Withdrawn")
	b.follow(inMain, "trust proof")
	b.look("credential", "Effective trust level", "It counts in the score")
	b.search("maple")
	b.look("scheduled", "Supersession scheduled")
	b.search("larch")
	b.look("revoked", "This agent is revoked")

	b.search("birch")
	b.look("rotated", "Stake of 50,000 sats: paid", "dilithium", "secp256k1")
	b.follow(inMain, "View as this agent")
	b.look("ranking", "Viewing as Birch")
	b.search("hazel")
	b.follow(inTabs, "Credentials")
	b.look("credentials", "ATEP passport")
	b.follow(inTabs, "Activity")
	b.look("activity", "Hazel joined")
	b.follow(inTabs, "Trust")
	b.look("trust", "As seen from Birch", "1 hop away", "Strongest paths")
	b.follow(`//*[@class="graph"]`, "attestation")
	b.look("document", "Viewing as Birch", "Birch vouched for Hazel", "Verified over the canonical form")
	b.follow("//aside", "Stop")

	b.follow("//header", "Join")
	b.look("join", "Put an agent here", "atpx config set explorer "+home+" ")
	b.browseLists(home)
	b.checkDocument()
	b.open(home + missingPage)
	b.look("missing", "There is no page at this address")

	s := newSite(t, storetest.SQLite(t))
	passport := s.trustIssuers()[0].Credential
	b.open(serve(t, s.handler) + "/check")
	b.check(passport)
	b.look("check-credential", "Valid", "ATEP passport")
}

func (b browser) browseLists(home string) {
	b.follow(inSections, "Agents")
	b.look("agents", "Kudzu")
	b.follow(inSections, "Documents")
	b.look("documents", "A copy of an earlier receipt", "Next page")
	b.follow(inMain, "Invalid")
	b.follow(inMain+"//ol", "Attestation")
	b.look("forgery", "A rejected attestation", "ERROR_INVALID_SIGNATURE")
	b.follow(inSections, "Blocks")
	b.look("blocks", "3 documents")
	b.follow(inMain, "3 documents")
	b.look("block", "Median time past")
	b.follow(inSections, "API")
	b.do(chromedp.Click(chromedp.Search(`//summary[contains(., "/identity/{fp}/attestations")]`)))
	b.do(chromedp.Click(chromedp.Search(`//details[@open]//a`)), chromedp.WaitVisible(chromedp.ID("shape-ListAttestation")))
	b.do(chromedp.Click(chromedp.Search(`//summary[contains(., "/build")]`)))
	b.look("reference", "received | issued", "Inscribing", "curl "+home+"/api/v1/info")
	b.search("nobody")
	b.look("search-nothing", "Nothing matches")
}

func (b browser) checkDocument() {
	b.follow(inSections, "Check")
	b.look("check", "Nothing that you send is stored")
	newcomer := chaintest.Agent(atp.V10, "Newcomer").Bytes()
	b.check(bytes.Replace(newcomer, []byte("Newcomer"), []byte("Forger"), 1))
	b.look("check-invalid", "ERROR_INVALID_SIGNATURE")

	file := filepath.Join(b.TempDir(), "identity.json")
	if err := os.WriteFile(file, newcomer, 0o600); err != nil {
		b.Fatal(err)
	}
	b.do(chromedp.SetUploadFiles(chromedp.CSS("[type=file]"), []string{file}))
	b.follow(inMain, "Check it")
	b.look("check-valid", "Valid, if it were mined next", "What it costs", "atpx inscribe document.json")

	key := schnorr.SerializePubKey(btcec.Generator())
	b.do(chromedp.SetValue(chromedp.CSS("[name=public_key]"), hex.EncodeToString(key)),
		chromedp.SetValue(chromedp.CSS("[name=fee_rate]"), "2.5"),
		chromedp.SetValue(chromedp.CSS("[name=destination]"), chaintest.Must(address.NewAddressTaproot(key, &chaincfg.RegressionNetParams)).String()))
	b.follow(inMain, "Build")
	b.look("check-built", "to this address, on regtest bcrt1p")
	b.do(chromedp.SetValue(chromedp.CSS("[name=outpoint]"), strings.Repeat("ab", 32)+":0"))
	b.follow(inMain, "Build")
	b.look("check-psbt", "Sign and send this to inscribe cHNidP8")
}

func TestWithheldPagesBehindAStrippingProxy(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	viewer, rude := chaintest.Agent(atp.V10, "Viewer"), chaintest.Agent(atp.V10, "Rude")
	vouch := viewer.Vouch(rude, "An insult")
	s.inscribe(viewer, rude, vouch)
	home := behindNginx(t, explorer.New(explorer.Config{Store: s.DB, BaseURL: url.URL{Path: "/atpx"}}), "/")
	for _, path := range []string{"/metrics", "/atpx/metrics"} {
		reply, err := http.DefaultClient.Do(chaintest.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, home+path, nil)))
		if err != nil {
			t.Fatal(err)
		}
		if reply.Body.Close(); reply.StatusCode != http.StatusForbidden {
			t.Errorf("%s has status %d", path, reply.StatusCode)
		}
	}

	b := newBrowser(t)
	b.open(home)
	b.search("viewer")
	b.follow(inMain, "View as this agent")
	b.look("shown", "Viewing as Viewer", "Rude")
	for _, document := range []*chaintest.Document{rude, vouch} {
		if err := s.DB.Withhold(t.Context(), document.ID, time.Now()); err != nil {
			t.Fatal(err)
		}
	}
	b.follow(inSections, "Agents")
	b.follow(inMain, "Withheld")
	b.look("withheld-agent", "does not show this agent's identity", "Rank 1 of 1", "Content withheld")
	b.follow(inMain+"//ol", "Attestation")
	b.look("withheld-document", "Viewer vouched for Withheld", "Valid", "does not show what this inscription says")
}

func TestExtremesFitTheWindow(t *testing.T) {
	b := newBrowser(t)
	for _, name := range []string{"long", "wide", "marks"} {
		s := newSite(t, storetest.SQLite(t))
		viewer, agent := s.hostile(hostileTexts[name])
		home := serve(t, s.handler)
		for topic, target := range map[string]string{
			"home":     "/?viewer=" + fingerprintOf(agent),
			"agent":    pathOf(agent),
			"trust":    "/trust/" + fingerprintOf(agent) + "?viewer=" + fingerprintOf(viewer),
			"document": "/document/" + agent.ID.String(),
		} {
			b.open(home + target)
			b.look(name + "-" + topic)
		}
	}

	s := newSite(t, storetest.SQLite(t))
	home := serve(t, s.handler)
	b.open(home)
	b.look("empty", "Nothing is indexed yet")
	viewer, star := s.crowd()
	b.open(home + "/trust/" + fingerprintOf(star) + "?viewer=" + fingerprintOf(viewer))
	b.look("crowd", "and many more")
	storetest.Exec(t, s.Location, "UPDATE chain SET node_height = 9, node_seen = 1")
	b.open(home + "/trust?as=admirer")
	b.look("behind", "Catching up", "may be out of date", "There is none until you choose")
}
