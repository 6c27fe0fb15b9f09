package coretest

import (
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// refusals has the recorded case for each reason.
var refusals = map[string]string{
	"missing-inputs":        "input unknown",
	"min relay fee not met": "send, under the relay fee",
	"insufficient fee":      "send, replacement too cheap",
	"TRUC-violation":        "send, child of a version 3 payment",
}

func (f *fake) inMempool(txid chainhash.Hash) bool {
	return slices.Contains(f.mempool, f.txs[txid])
}

func (f *fake) has(txid chainhash.Hash) bool {
	return f.heights[txid] > 0 || f.inMempool(txid)
}

// unspentInBlocks returns an output, mined or not, that no block spends, or nil.
func (f *fake) unspentInBlocks(outPoint wire.OutPoint) *wire.TxOut {
	if _, spent := f.spent[outPoint]; spent || !f.has(outPoint.Hash) || int(outPoint.Index) >= len(f.txs[outPoint.Hash].TxOut) {
		return nil
	}
	return f.output(outPoint)
}

func (f *fake) output(outPoint wire.OutPoint) *wire.TxOut {
	return f.txs[outPoint.Hash].TxOut[outPoint.Index]
}

func spends(tx *wire.MsgTx, outPoint wire.OutPoint) bool {
	return slices.ContainsFunc(tx.TxIn, func(input *wire.TxIn) bool { return input.PreviousOutPoint == outPoint })
}

// spender returns the transaction of the mempool that spends an output, or nil.
func (f *fake) spender(outPoint wire.OutPoint) *wire.MsgTx {
	if i := slices.IndexFunc(f.mempool, func(tx *wire.MsgTx) bool { return spends(tx, outPoint) }); i >= 0 {
		return f.mempool[i]
	}
	return nil
}

func (f *fake) fee(tx *wire.MsgTx) (fee btcutil.Amount) {
	for _, input := range tx.TxIn {
		fee += btcutil.Amount(f.output(input.PreviousOutPoint).Value)
	}
	for _, output := range tx.TxOut {
		fee -= btcutil.Amount(output.Value)
	}
	return fee
}

// displacedBy returns the transactions that spend one of these coins too, with their descendants.
func (f *fake) displacedBy(tx *wire.MsgTx) (displaced []*wire.MsgTx) {
	for _, old := range f.mempool {
		if slices.ContainsFunc(old.TxIn, func(input *wire.TxIn) bool {
			return spends(tx, input.PreviousOutPoint) || slices.Contains(displaced, f.txs[input.PreviousOutPoint.Hash])
		}) {
			displaced = append(displaced, old)
		}
	}
	return displaced
}

// judge returns why the mempool would not take a transaction. Like Core's, it
// replaces whatever pays less, marked as replaceable or not.
func (f *fake) judge(tx *wire.MsgTx) (reason string) {
	coins := txscript.NewMultiPrevOutFetcher(nil)
	for _, input := range tx.TxIn {
		parent := input.PreviousOutPoint.Hash
		if f.unspentInBlocks(input.PreviousOutPoint) == nil {
			return "missing-inputs"
		} else if f.inMempool(parent) && (f.txs[parent].Version == 3) != (tx.Version == 3) {
			return "TRUC-violation"
		}
		coins.AddPrevOut(input.PreviousOutPoint, f.output(input.PreviousOutPoint))
	}
	needed := f.relay.Fee(inscription.VSize(tx))
	if f.fee(tx) < needed {
		return "min relay fee not met"
	}
	for _, old := range f.displacedBy(tx) {
		if needed += f.fee(old); f.fee(tx) < needed {
			return "insufficient fee"
		}
	}
	for i, input := range tx.TxIn {
		coin := f.output(input.PreviousOutPoint)
		engine, err := txscript.NewEngine(coin.PkScript, tx, i, txscript.StandardVerifyFlags, nil, txscript.NewTxSigHashes(tx, coins), coin.Value, coins)
		if err != nil || engine.Execute() != nil {
			return "mandatory-script-verify-flag-failed"
		}
	}
	return ""
}

func (f *fake) send(tx *wire.MsgTx) *nodetest.Reply {
	if f.heights[tx.TxHash()] > 0 {
		return f.recorded("send again, mined")
	}
	if !f.inMempool(tx.TxHash()) {
		if reason := f.judge(tx); refusals[reason] != "" {
			return f.recorded(refusals[reason])
		} else if reason != "" {
			return nodetest.Refuse(-26, reason)
		}
		displaced := f.displacedBy(tx)
		f.mempool = append(slices.DeleteFunc(f.mempool, func(old *wire.MsgTx) bool { return slices.Contains(displaced, old) }), tx)
		f.announce(tx)
	}
	return nodetest.Result(tx.TxHash())
}

// announce makes a transaction known to the index and to the wallets.
func (f *fake) announce(tx *wire.MsgTx) {
	f.txs[tx.TxHash()] = tx
	for _, w := range f.wallets {
		w.notice(tx)
	}
}

// try judges a package up to its first refusal. A package of several may replace nothing.
func (f *fake) try(call nodetest.Call) *nodetest.Reply {
	var spelled []string
	call.Param(0, &spelled)
	defer func(mempool []*wire.MsgTx) { f.mempool = mempool }(slices.Clone(f.mempool))
	var verdicts []object
	for _, digits := range spelled {
		tx := decode(digits)
		if f.inMempool(tx.TxHash()) {
			return f.recorded("test again, in the mempool")
		} else if len(spelled) > 1 && len(f.displacedBy(tx)) > 0 {
			return f.recorded("trial of commit and reveal, the commit would replace a payment")
		} else if reason := f.judge(tx); reason != "" {
			return nodetest.Result(append(verdicts, object{"allowed": false, "reject-reason": reason}))
		}
		f.txs[tx.TxHash()], f.mempool, verdicts = tx, append(f.mempool, tx), append(verdicts, object{"allowed": true})
	}
	return nodetest.Result(verdicts)
}
