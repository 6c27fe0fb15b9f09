package nodetest

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

// The recording holds one whole block, at height 101. The fake gets that block
// on a made-up past, and blocks under the other hashes that the recording names.
func TestRepliesMatchBitcoinCore(t *testing.T) {
	recorded := Recorded(t)
	n := Start(t)
	n.SetREST(true)
	rename := func(b *block, hash chainhash.Hash) {
		n.locked(func() { b.hash, n.blocks[hash] = hash, b })
	}
	hashIn := func(name string) (hash chainhash.Hash) {
		n.check(json.Unmarshal(recorded[name].Params[0], &hash))
		return hash
	}
	match := func(name, password string, differing ...string) {
		t.Run(name, func(t *testing.T) { compare(t, n, recorded[name], password, differing) })
	}

	raw, err := hex.DecodeString(resultOf(t, recorded["raw block"].Body).(string))
	n.check(err)
	header := n.headerOf(raw)
	for range 100 {
		n.MineAt(header.Timestamp.Add(-time.Second))
	}
	rename(n.best[100], header.PrevBlock)
	rename(n.best[5], hashIn("pruned block"))
	n.Submit(raw)

	match("wrong password", "wrong")
	for _, name := range []string{"unknown method", "network", "genesis", "above the tip", "header", "raw block", "unknown block", "REST, unknown block"} {
		match(name, Password)
	}
	match("chain", Password, "warnings")

	var tx wire.MsgTx
	n.check(tx.Deserialize(hex.NewDecoder(strings.NewReader(resultOf(t, recorded["mined, with its block"].Body).(string)))))
	n.MineAt(header.Timestamp, &tx)
	match("mined, with its block", Password)
	rename(n.best[102], hashIn("header of a stale block"))
	n.Rewind(101)
	match("header of a stale block", Password, "merkleroot", "nonce")

	n.MineEmpty(110 - 101)
	n.SetSyncing(true)
	n.SetHeaders(305)
	match("chain, first sync", Password, "warnings", "bestblockhash", "time", "mediantime")
	n.SetSyncing(false)

	rename(n.best[83], hashIn("block below an assumeutxo snapshot"))
	n.SetSnapshot(110)
	match("block below an assumeutxo snapshot", Password)
	match("REST, block below an assumeutxo snapshot", Password)
	n.SetSnapshot(0)

	match("unknown transaction, txindex", Password)
	n.Whitelist("getblockchaininfo")
	match("not in rpcwhitelist", Password)
	match("stake, not in rpcwhitelist", Password)
	n.Whitelist()

	n.MineEmpty(1200 - 110)
	n.Prune(762)
	match("pruned node", Password, "warnings", "bestblockhash", "time", "mediantime")
	match("pruned block", Password)
	match("REST, pruned block", Password)
	n.SetWarmingUp(true)
	match("starting up", Password)
}

// compare wants the same bytes, except in an object: there each member that
// the fake gives must be Core's, in value or, for the differing ones, in type.
func compare(t *testing.T, n *Node, want Exchange, password string, differing []string) {
	call := marshal(object{"jsonrpc": "1.0", "id": 1, "method": want.Method, "params": want.Params})
	request, err := http.NewRequest(http.MethodPost, n.URL+want.Path, bytes.NewReader(call))
	n.check(err)
	request.SetBasicAuth(User, password)
	response, err := http.DefaultClient.Do(request)
	n.check(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	n.check(err)

	if response.StatusCode != want.Status {
		t.Errorf("status %d, want %d", response.StatusCode, want.Status)
	}
	if !strings.HasPrefix(want.Body, `{"result":{`) {
		if string(body) != want.Body {
			t.Errorf("got %q, want %q", body, want.Body)
		}
		return
	}
	core := resultOf(t, want.Body).(object)
	for name, value := range resultOf(t, string(body)).(object) {
		sameType := reflect.TypeOf(value) == reflect.TypeOf(core[name])
		if !sameType || !slices.Contains(differing, name) && value != core[name] {
			t.Errorf("%s is %v, and Core's is %v", name, value, core[name])
		}
	}
}

func resultOf(t *testing.T, body string) any {
	var reply struct{ Result any }
	if err := json.Unmarshal([]byte(body), &reply); err != nil {
		t.Fatal(err)
	}
	return reply.Result
}

func TestLoadFollowsAReorganisation(t *testing.T) {
	n := Start(t)
	for _, stage := range []string{"1-main", "2-reorg"} {
		path := testenv.ProjectFile(t, "testdata/atp-0.6/"+stage)
		var want struct {
			Tip struct {
				Height int
				Hash   chainhash.Hash
			}
		}
		n.check(json.Unmarshal(testenv.File(t, path+".json"), &want))
		n.Load(path + ".blocks")
		if height, hash := n.Tip(); height != want.Tip.Height || hash != want.Tip.Hash {
			t.Errorf("after %s the tip is %d %s, want %v", stage, height, hash, want.Tip)
		}
	}
}

func TestBtcdAcceptsMinedBlocks(t *testing.T) {
	btcd, err := regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t), Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer btcd.Close()
	n := Start(t)
	n.MineEmpty(20)
	for height := 1; height <= 20; height++ {
		if err := btcd.SubmitBlock(t.Context(), n.Raw(height)); err != nil {
			t.Fatalf("block %d: %v", height, err)
		}
	}
}
