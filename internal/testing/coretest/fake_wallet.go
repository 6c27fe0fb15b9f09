package coretest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// wallet is a fake's. It has one P2TR address.
type wallet struct {
	*fake
	key       *btcec.PrivateKey
	script    []byte
	known     []*wire.MsgTx // All that ever paid it or spent from it, oldest first.
	abandoned map[chainhash.Hash]bool
	locked    map[wire.OutPoint]bool
}

func newWallet(f *fake) *wallet {
	w := &wallet{fake: f, abandoned: map[chainhash.Hash]bool{}, locked: map[wire.OutPoint]bool{}}
	w.key, _ = btcec.NewPrivateKey() // It fails only without randomness.
	_, w.script = inscription.KeyScripts(w.key.PubKey())
	return w
}

func (w *wallet) answer(call nodetest.Call) *nodetest.Reply {
	var txid chainhash.Hash
	var text string
	_, _ = call.Param(0, &txid), call.Param(0, &text)
	switch call.Method {
	case "getnewaddress":
		_, addresses, _, _ := txscript.ExtractPkScriptAddrs(w.script, regtest)
		return nodetest.Result(addresses[0].String())
	case "listunspent", "getbalances":
		return w.report(call.Method)
	case "fundrawtransaction":
		return w.fund(call, decode(text))
	case "signrawtransactionwithwallet":
		return w.sign(decode(text))
	case "lockunspent":
		return w.lock(call)
	case "listlockunspent":
		return nodetest.Result(make([]object, len(w.locked)))
	case "gettransaction", "abandontransaction":
		return w.answerForTransaction(call.Method, txid)
	}
	return w.recorded("unknown method")
}

func (w *wallet) find(txid chainhash.Hash) int {
	return slices.IndexFunc(w.known, func(tx *wire.MsgTx) bool { return tx.TxHash() == txid })
}

func (w *wallet) ownsInput(input *wire.TxIn) bool {
	return w.txs[input.PreviousOutPoint.Hash] != nil && bytes.Equal(w.output(input.PreviousOutPoint).PkScript, w.script)
}

func (w *wallet) notice(tx *wire.MsgTx) {
	delete(w.abandoned, tx.TxHash())
	for _, input := range tx.TxIn {
		delete(w.locked, input.PreviousOutPoint)
	}
	pays := slices.ContainsFunc(tx.TxOut, func(output *wire.TxOut) bool { return bytes.Equal(output.PkScript, w.script) })
	if (pays || slices.ContainsFunc(tx.TxIn, w.ownsInput)) && w.find(tx.TxHash()) < 0 {
		w.known = append(w.known, tx)
	}
}

// conflicted reports that a block spends one of a transaction's coins otherwise.
func (w *wallet) conflicted(tx *wire.MsgTx) bool {
	return slices.ContainsFunc(tx.TxIn, func(input *wire.TxIn) bool {
		spender, spent := w.spent[input.PreviousOutPoint]
		return spent && spender != tx.TxHash()
	})
}

// hasSpent also counts a transaction that the mempool has dropped, as Core does until it is abandoned.
func (w *wallet) hasSpent(outPoint wire.OutPoint) bool {
	return slices.ContainsFunc(w.known, func(tx *wire.MsgTx) bool {
		return spends(tx, outPoint) && (w.has(tx.TxHash()) || !w.abandoned[tx.TxHash()] && !w.conflicted(tx) && len(w.displacedBy(tx)) == 0)
	})
}

// trusts reports that a transaction is mined, or wholly the wallet's own.
func (w *wallet) trusts(txid chainhash.Hash) bool {
	return w.heights[txid] > 0 || !slices.ContainsFunc(w.txs[txid].TxIn, func(input *wire.TxIn) bool {
		return !w.ownsInput(input) || !w.trusts(input.PreviousOutPoint.Hash)
	})
}

// coins puts the smallest first, so that the wallet reaches for inscriptions.
func (w *wallet) coins() (coins []inscription.Coin) {
	for _, tx := range w.known {
		for _, coin := range outputs(tx) {
			if bytes.Equal(coin.Script, w.script) && w.has(coin.OutPoint.Hash) && !w.locked[coin.OutPoint] && !w.hasSpent(coin.OutPoint) {
				coins = append(coins, coin)
			}
		}
	}
	slices.SortStableFunc(coins, func(a, b inscription.Coin) int { return cmp.Compare(a.Value, b.Value) })
	return coins
}

func (w *wallet) report(method string) *nodetest.Reply {
	listed, balances := []object{}, map[bool]btcutil.Amount{}
	for _, coin := range w.coins() {
		item, safe := w.list(coin), w.trusts(coin.OutPoint.Hash)
		item["spendable"], item["safe"] = true, safe
		listed = append(listed, item)
		balances[safe] += coin.Value
	}
	if method == "listunspent" {
		return nodetest.Result(listed)
	}
	return nodetest.Result(object{"mine": object{"trusted": balances[true].ToBTC(), "untrusted_pending": balances[false].ToBTC(), "immature": 0}})
}

func (w *wallet) fund(call nodetest.Call, tx *wire.MsgTx) *nodetest.Reply {
	var options struct {
		Rate      json.Number `json:"fee_rate"`
		AddInputs bool        `json:"add_inputs"`
	}
	call.Param(1, &options)
	rate, _ := inscription.ParseFeeRate(options.Rate.String())
	terms := inscription.Terms{To: tx.TxOut[0].PkScript, Value: btcutil.Amount(tx.TxOut[0].Value), Change: w.script, Rate: rate}
	var coins []inscription.Coin
	for _, input := range tx.TxIn {
		coins = append(coins, outputs(w.txs[input.PreviousOutPoint.Hash])[input.PreviousOutPoint.Index])
	}
	for _, coin := range w.coins() {
		if options.AddInputs && w.trusts(coin.OutPoint.Hash) && !spends(tx, coin.OutPoint) {
			coins = append(coins, coin)
		}
	}
	for i, coin := range coins {
		if parent := w.txs[coin.OutPoint.Hash]; w.inMempool(coin.OutPoint.Hash) { // Core makes up for a slow parent.
			terms.ExtraFee += max(0, rate.Fee(inscription.VSize(parent))-w.fee(parent))
		}
		if draft, err := inscription.Pay(coins[:i+1], terms); err == nil && i+1 >= len(tx.TxIn) {
			unsigned, _ := draft.Sign()
			return nodetest.Result(object{"hex": spell(unsigned), "fee": draft.Fee().ToBTC(), "changepos": 1})
		}
	}
	return w.recorded("fund, too little")
}

func (w *wallet) sign(tx *wire.MsgTx) *nodetest.Reply {
	coins := txscript.NewMultiPrevOutFetcher(nil)
	for _, input := range tx.TxIn {
		coins.AddPrevOut(input.PreviousOutPoint, w.output(input.PreviousOutPoint))
	}
	hashes, complete := txscript.NewTxSigHashes(tx, coins), true
	for i, input := range tx.TxIn {
		if w.ownsInput(input) {
			input.Witness, _ = txscript.TaprootWitnessSignature(tx, hashes, i, w.output(input.PreviousOutPoint).Value, w.script, txscript.SigHashDefault, w.key)
		}
		complete = complete && len(input.Witness) > 0
	}
	return nodetest.Result(object{"hex": spell(tx), "complete": complete})
}

func (w *wallet) lock(call nodetest.Call) *nodetest.Reply {
	var unlock bool
	var named []struct {
		TxID chainhash.Hash
		Vout uint32
	}
	_, _ = call.Param(0, &unlock), call.Param(1, &named)
	switch coin := (wire.OutPoint{Hash: named[0].TxID, Index: named[0].Vout}); {
	case w.find(coin.Hash) < 0:
		return w.recorded("lock an output that is not the wallet's")
	case w.hasSpent(coin):
		return w.recorded("lock a spent output")
	case unlock && !w.locked[coin]:
		return w.recorded("unlock an output that is not locked")
	case unlock:
		delete(w.locked, coin)
		return w.recorded("unlock an output")
	case w.locked[coin]:
		return nodetest.Refuse(-8, "Invalid parameter, output already locked")
	default:
		w.locked[coin] = true
		return w.recorded("lock an output until restart")
	}
}

func (w *wallet) answerForTransaction(method string, txid chainhash.Hash) *nodetest.Reply {
	switch {
	case w.find(txid) < 0:
		return w.recorded("not a wallet transaction")
	case method == "gettransaction" && w.conflicted(w.txs[txid]):
		return nodetest.Result(object{"hex": spell(w.txs[txid]), "confirmations": -1})
	case method == "gettransaction":
		return nodetest.Result(object{"hex": spell(w.txs[txid]), "confirmations": w.confirmations(txid), "blockheight": w.heights[txid]})
	case w.has(txid):
		return nodetest.Refuse(-5, "Transaction not eligible for abandonment")
	}
	w.abandoned[txid] = true
	return nodetest.Result(nil)
}
