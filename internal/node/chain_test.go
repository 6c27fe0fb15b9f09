package node_test

import (
	"encoding/hex"
	"fmt"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

type (
	object  = map[string]any
	replies = map[string]*nodetest.Reply
)

// answering returns a client of a node that gives these replies, by method.
func answering(t *testing.T, byMethod replies) *node.Client {
	core := nodetest.Start(t)
	core.Intercept(func(call nodetest.Call) *nodetest.Reply { return byMethod[call.Method] })
	return core.Client()
}

func chainInfo(members object) *nodetest.Reply {
	members["blocks"], members["bestblockhash"] = 7, chainhash.Hash{7}
	return nodetest.Result(members)
}

func TestNetworks(t *testing.T) {
	for _, want := range []*chaincfg.Params{
		&chaincfg.MainNetParams, &chaincfg.TestNet3Params, &chaincfg.TestNet4Params,
		&chaincfg.SigNetParams, &chaincfg.RegressionNetParams, &chaincfg.SimNetParams,
	} {
		if got, err := answering(t, replies{"getblockhash": nodetest.Result(want.GenesisHash)}).Network(t.Context()); got != want {
			t.Errorf("%s is not told: %v", want.Name, err)
		}
	}
	for challenge, isPublic := range map[string]bool{"51": false, hex.EncodeToString(chaincfg.DefaultSignetChallenge): true} {
		got, err := answering(t, replies{
			"getblockhash":      nodetest.Result(chaincfg.SigNetParams.GenesisHash),
			"getblockchaininfo": chainInfo(object{"signet_challenge": challenge}),
		}).Network(t.Context())
		check(t, err)
		if got.Name != "signet" || (got.Net == chaincfg.SigNetParams.Net) != isPublic {
			t.Errorf("challenge %s gives %s %v", challenge, got.Name, got.Net)
		}
	}
	_, err := answering(t, replies{"getblockhash": nodetest.Result(chainhash.Hash{1})}).Network(t.Context())
	wantError(t, err, nil, "not on a Bitcoin network")
}

func TestStatusOfEveryVersion(t *testing.T) {
	lastWeek, now := time.Now().AddDate(0, 0, -7).Unix(), time.Now().Unix()
	for name, c := range map[string]struct {
		info    object
		syncing bool
	}{
		"warnings as a string": {object{"warnings": "old"}, false},
		"warnings as an array": {object{"warnings": []string{"new"}}, false},
		"warnings as null":     {object{"warnings": nil}, false},
		"Core, syncing":        {object{"initialblockdownload": true, "mediantime": now}, true},
		"btcd, syncing":        {object{"chain": "mainnet", "mediantime": lastWeek}, true},
		"btcd, at the tip":     {object{"chain": "mainnet", "mediantime": now}, false},
	} {
		status, err := answering(t, replies{"getblockchaininfo": chainInfo(c.info)}).Status(t.Context())
		if status != (node.Status{Height: 7, Hash: chainhash.Hash{7}, Syncing: c.syncing}) {
			t.Errorf("%s: %+v, %v", name, status, err)
		}
	}
}

func TestLimitedUserOfBtcd(t *testing.T) {
	refusal := nodetest.Refuse(-32603, "limited user not authorized for this method")
	client := answering(t, replies{
		"getblockchaininfo": refusal,
		"getnetworkinfo":    refusal,
		"testmempoolaccept": refusal,
		"getbestblock":      nodetest.Result(object{"height": 7, "hash": chainhash.Hash{7}}),
	})
	if status, err := client.Status(t.Context()); status.Height != 7 {
		t.Errorf("status %+v: %v", status, err)
	}
	check(t, client.Fetch(t.Context(), *chaincfg.RegressionNetParams.GenesisHash, new(node.Block)))
	wantError(t, client.Call(t.Context(), "testmempoolaccept", nil), node.ErrForbidden, "testmempoolaccept", "--rpclimituser")
}

func TestLimitedUserOfBtcdInItsFirstSync(t *testing.T) {
	btcd, genesis := nodetest.Start(t), chaincfg.MainNetParams.GenesisBlock.Header
	byMethod := replies{
		"getblockchaininfo": nodetest.Refuse(-32603, "limited user not authorized for this method"),
		"getbestblock":      nodetest.Result(object{"height": 0, "hash": genesis.BlockHash()}),
		"getblockheader":    nodetest.Result(fmt.Sprintf("%x", nodetest.Serialize(&genesis))),
	}
	btcd.Intercept(func(call nodetest.Call) *nodetest.Reply { return byMethod[call.Method] })
	client := btcd.Client()
	for range 10 {
		if status, err := client.Status(t.Context()); !status.Syncing {
			t.Fatalf("status %+v: %v", status, err)
		}
	}
	if calls := btcd.AllCalls(); calls != 12 {
		t.Errorf("ten polls took %d calls", calls)
	}
}

func TestHashesInSeveralBatches(t *testing.T) {
	core := nodetest.Start(t)
	core.MineEmpty(1200)
	hashes, err := core.Client().Hashes(t.Context(), 3, 2000)
	if len(hashes) != 1198 {
		t.Fatalf("%d hashes: %v", len(hashes), err)
	}
	for i, hash := range hashes {
		if hash != core.Hash(3+i) {
			t.Fatalf("height %d has hash %s", 3+i, hash)
		}
	}
}

func TestAnswersAboutSomethingElse(t *testing.T) {
	tx := nodetest.Reveal()
	header := nodetest.Serialize(&chaincfg.MainNetParams.GenesisBlock.Header)
	client := answering(t, replies{
		"getblockheader":    nodetest.Result(hex.EncodeToString(header)),
		"getrawtransaction": nodetest.Result(object{"hex": hex.EncodeToString(nodetest.Serialize(tx)), "blockhash": chainhash.Hash{9}, "confirmations": 0}),
	})
	_, err := client.Header(t.Context(), chainhash.Hash{1})
	wantError(t, err, node.ErrBadReply)
	_, err = client.Transaction(t.Context(), chainhash.Hash{1})
	wantError(t, err, node.ErrBadReply)
	if got, err := client.Transaction(t.Context(), tx.TxHash()); err != nil || got.Block != (chainhash.Hash{}) {
		t.Errorf("a transaction of a losing branch is confirmed in %s: %v", got.Block, err)
	}
}
