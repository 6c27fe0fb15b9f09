package explorer_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// expectSyncing takes words of the pages' notice, or "" for an index that has caught up.
func (w *apiWorld) expectSyncing(notice string) {
	w.t.Helper()
	info, home := askAPI[api.Info](w, "/info"), w.send(http.MethodGet, "/", nil).Body.String()
	isReady := w.send(http.MethodGet, "/readyz", nil).Code == http.StatusOK
	syncing := notice != ""
	w.expect("syncing, unready, with a caveat, and so on the page",
		[]bool{info.Syncing, !isReady, strings.Contains(info.Caveat(), "catching up"), strings.Contains(home, "Catching up")},
		[]bool{syncing, syncing, syncing, syncing})
	if !strings.Contains(home, notice) {
		w.t.Errorf("the home page lacks %q", notice)
	}
}

func TestBehindTheNodesHeadersIsSyncing(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		w.Node.MineEmpty(20)
		w.Node.SetSyncing(true)
		w.Node.SetHeaders(200)
		w.Sync()
		w.expectSyncing("180 blocks to go")
		info := askAPI[api.Info](w, "/info")
		w.expect("the node's heights", []int{info.NodeHeight, info.NodeHeaders}, []int{20, 200})

		// A header comes just before its block, and on regtest any old tip passes for a first sync.
		w.Node.SetHeaders(21)
		w.Sync()
		w.expectSyncing("")
	})
}

func TestANodeWithoutHeadersYetIsSyncing(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		w.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == "getblockhash" {
				return nodetest.Result(chaincfg.MainNetParams.GenesisHash)
			}
			return nil
		})
		w.Node.SetSyncing(true)
		w.Sync()
		w.expectSyncing("first sync")
	})
}

func TestAReplicaAllowsForTheIndexersPoll(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		ix := w.Indexer()
		ix.Node = chaintest.Must(node.New(node.Config{URL: w.Node.URL, CookieFile: w.Node.CookieFile, Poll: time.Hour}))
		ctx, stop := context.WithCancel(w.t.Context())
		done := make(chan error)
		go func() { done <- ix.Follow(ctx) }()
		testenv.WaitFor(w.t, "the tip", func() bool { return w.State().Tip != nil })
		stop()
		w.expect("the indexer's end", <-done, nil)

		isStaleAfter := func(silence time.Duration) bool {
			w.now = time.Now().Add(silence)
			return askAPI[api.Info](w, "/info").Stale
		}
		w.expect("stale after one poll, and after three", []bool{isStaleAfter(61 * time.Minute), isStaleAfter(3 * time.Hour)}, []bool{false, true})

		w.Mine()
		w.expect("a single run", ix.Once(w.t.Context()), nil)
		w.expect("stale a minute after it", isStaleAfter(time.Minute), true)
	})
}

func TestInfoGivesTheRulesOfTheVerdicts(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	rules := func() int { return askAPI[api.Info](w, "/info").Rules }
	w.expect("an empty index", rules(), indexer.RulesVersion)
	w.add()
	storetest.Exec(t, w.Location, `UPDATE blocks SET rules = 1`)
	w.expect("an older one", rules(), 1)
	w.Sync()
	w.expect("once judged again", rules(), indexer.RulesVersion)
}

func TestThePaymentAddressOfA10Identity(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	const address = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
	alder := chaintest.Identity(atp.V10, atp.Identity{Name: "Alder", Metadata: []atp.Claim{{Group: "wallets", Name: "bitcoin", Value: address}}}, chaintest.Key(1))
	w.add(alder)
	w.expect("the address", askAPI[api.Identity](w, agentPath(alder)).PaymentAddress, address)
}
