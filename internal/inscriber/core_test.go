package inscriber_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"slices"
	"sync"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/inscriber"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/nodetest"
)

type object = map[string]any

// core makes btcd answer as a Bitcoin Core without txindex, whose wallet
// "agent" holds the P2TR coins of the world's key. Where Core's reply was
// recorded, that is what it sends.
type core struct {
	*world
	recording nodetest.Recording

	sync.Mutex
	locked      map[wire.OutPoint]bool
	prunedBelow int
}

func newCoreWorld(t *testing.T) *world {
	w := newWorld(t)
	w.core = &core{world: w, recording: nodetest.Recorded(t), locked: map[wire.OutPoint]bool{}}
	return w
}

func (w *world) wallet() inscriber.WalletFunder {
	return inscriber.WalletFunder{Wallet: w.proxy.Client().Wallet("agent")}
}

func (c *core) prune() {
	c.Lock()
	defer c.Unlock()
	c.prunedBelow = must(c.direct.Status(c.Context()))(c).Height + 1
}

func (c *core) answer(call nodetest.Call) *nodetest.Reply {
	c.Lock()
	defer c.Unlock()
	if call.Path == "/wallet/agent" {
		return c.answerWallet(call)
	}
	ctx := context.Background()
	var hash chainhash.Hash
	call.Param(0, &hash)
	switch call.Method {
	case "getnetworkinfo":
		return c.recording.Reply("network")
	case "getmempoolinfo":
		return c.recording.Reply("mempool")
	case "estimatesmartfee":
		return c.recording.Reply("no fee data")
	case "getinfo", "estimatefee":
		return c.recording.Reply("unknown method")
	case "testmempoolaccept":
		call.Params = append(call.Params, json.RawMessage("0.1"))
	case "scantxoutset":
		return c.scan(call)
	case "getrawtransaction":
		if tx, _ := c.direct.Transaction(ctx, hash); tx.Raw == nil || tx.Confirmations > 0 {
			return nodetest.Refuse(-5, "No such mempool transaction.") // It may be one of a batch, so it needs its own ID.
		}
	case "getblock":
		if height, _, _ := c.direct.Locate(ctx, hash); height < c.prunedBelow {
			return c.recording.Reply("pruned block")
		}
	}
	return c.forward(call)
}

func listed(coins []node.Coin) []object {
	items := []object{}
	for _, coin := range coins {
		items = append(items, object{
			"txid": coin.OutPoint.Hash, "vout": coin.OutPoint.Index, "height": coin.Height, "amount": coin.Value.ToBTC(),
			"scriptPubKey": hex.EncodeToString(coin.Script), "spendable": true, "safe": true,
		})
	}
	return items
}

func (c *core) scan(call nodetest.Call) *nodetest.Reply {
	var descriptors []string
	call.Param(1, &descriptors)
	script, _ := inscription.AddressScript(descriptors[0][len("addr("):len(descriptors[0])-1], network)
	tip, _ := c.direct.Status(context.Background())
	return nodetest.Result(object{"success": true, "height": tip.Height, "bestblock": tip.Hash, "unspents": listed(c.unspent(script))})
}

func (c *core) answerWallet(call nodetest.Call) *nodetest.Reply {
	var text string
	call.Param(0, &text)
	switch call.Method {
	case "getnewaddress":
		return nodetest.Result(addressOf(c.p2tr))
	case "listunspent":
		return nodetest.Result(listed(c.coins()))
	case "fundrawtransaction":
		return c.fund(call, decode(text))
	case "signrawtransactionwithwallet":
		return c.sign(decode(text))
	case "gettransaction":
		txid, _ := chainhash.NewHashFromStr(text)
		return nodetest.Result(object{"hex": spell(c.tx(*txid))})
	case "lockunspent":
		var unlock bool
		var coins []struct {
			TxID chainhash.Hash
			Vout uint32
		}
		call.Param(0, &unlock)
		call.Param(1, &coins)
		c.locked[wire.OutPoint{Hash: coins[0].TxID, Index: coins[0].Vout}] = !unlock
		return c.recording.Reply("lock an output")
	}
	return c.recording.Reply("unknown method")
}

// coins puts the smallest first, so that the wallet reaches for inscriptions.
func (c *core) coins() []node.Coin {
	coins := c.unspent(c.p2tr)
	txids, _ := c.direct.Mempool(context.Background())
	for _, txid := range txids {
		for i := range c.tx(txid).TxOut {
			coin, err := c.direct.Unspent(context.Background(), wire.OutPoint{Hash: txid, Index: uint32(i)})
			if err == nil && bytes.Equal(coin.Script, c.p2tr) {
				coins = append(coins, coin)
			}
		}
	}
	slices.SortFunc(coins, func(a, b node.Coin) int { return int(a.Value - b.Value) })
	return slices.DeleteFunc(coins, func(coin node.Coin) bool { return c.locked[coin.OutPoint] })
}

func (c *core) fund(call nodetest.Call, tx *wire.MsgTx) *nodetest.Reply {
	var options struct {
		Rate json.Number `json:"fee_rate"`
	}
	call.Param(1, &options)
	rate, _ := inscription.ParseFeeRate(options.Rate.String())
	terms := inscription.Terms{To: tx.TxOut[0].PkScript, Value: btcutil.Amount(tx.TxOut[0].Value), Change: c.p2tr, Rate: rate}
	var chosen []inscription.Coin
	for _, coin := range c.coins() {
		if len(tx.TxIn) > 0 && coin.OutPoint != tx.TxIn[0].PreviousOutPoint {
			continue
		}
		chosen = append(chosen, coin.Coin)
		if draft, err := inscription.Pay(chosen, terms); err == nil {
			unsigned, _ := draft.Sign()
			return nodetest.Result(object{"hex": spell(unsigned), "fee": draft.Fee().ToBTC(), "changepos": 1})
		}
	}
	return c.recording.Reply("no funds")
}

func (c *core) sign(tx *wire.MsgTx) *nodetest.Reply {
	spent := txscript.NewMultiPrevOutFetcher(nil)
	for _, input := range tx.TxIn {
		spent.AddPrevOut(input.PreviousOutPoint, c.tx(input.PreviousOutPoint.Hash).TxOut[input.PreviousOutPoint.Index])
	}
	hashes := txscript.NewTxSigHashes(tx, spent)
	for i, input := range tx.TxIn {
		if coin := spent.FetchPrevOutput(input.PreviousOutPoint); bytes.Equal(coin.PkScript, c.p2tr) {
			input.Witness, _ = txscript.TaprootWitnessSignature(tx, hashes, i, coin.Value, coin.PkScript, txscript.SigHashDefault, c.key)
		}
	}
	return nodetest.Result(object{"hex": spell(tx), "complete": true})
}

func spell(tx *wire.MsgTx) string {
	return hex.EncodeToString(nodetest.Serialize(tx))
}
