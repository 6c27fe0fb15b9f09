package inscriber_test

import (
	"context"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

func TestPrunedCoreStillFindsEveryCoin(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(nil)
		_, asked := w.unpaid(request)
		w.pay(asked.address, asked.amount)
		w.mine(3)
		w.core.prune()
		result := must(w.inscribe(request))(w)
		w.wantInscribed(result, request.Files...)

		w.pay(asked.address, 5000)
		w.mine(3)
		w.core.prune()
		if late := w.unfinished(inscriber.Inscribed); late.Held != 5000 || late.IDs[0] != result.IDs[0] {
			w.Errorf("listed %+v", late)
		}
	})
}

func TestWalletKnowsAnInscriptionThatLeftNoOtherTrace(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		first := must(w.inscribe(request))(w)
		first = must(w.bump(first.Entry, 10*perVB, request.Funder))(w)
		w.mine(1)
		must(w.sweep(w.core.agent))(w)
		request.Funder = w.wallet(1e6)
		w.core.prune()
		if again := must(w.inscribe(request))(w); again.RevealTxID != first.RevealTxID {
			w.Errorf("got %s, want %s", again.RevealTxID, first.RevealTxID)
		}
		w.wantMempool(0)
		if said := strings.Join(w.said, "\n"); strings.Contains(said, "journal bump") {
			w.Errorf("a mined reveal cannot be bumped:\n%s", said)
		}
	})
}

func TestOutcomeThatNobodyKnowsIsNotPaidAgain(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(nil)
		request.To, request.Postage = addressOf(w.p2tr), 5000
		_, asked := w.unpaid(request)
		w.spend(w.coin(w.p2wpkh, 1e6), asked, perVB)
		run := w.start(request)
		w.hears("Sent the reveal")
		first := must(run.stop())(w)
		w.spend(inscription.Coin{OutPoint: wire.OutPoint{Hash: first.RevealTxID}, Value: 5000, Script: w.p2tr}, invoice{home, 1000}, perVB)
		request.Funder = w.richFunder()
		w.core.prune()

		w.unfinished(inscriber.Unknown)
		_, err := w.inscribe(request)
		w.fails(err, "may be inscribed already")
		w.wantMempool(0)
		_, err = w.bump(first.Entry, 9*perVB, nil)
		w.fails(err, "journal list with --explorer") // A bump takes no index.

		in := w.open()
		in.Index = func(_ context.Context, id inscription.ID) (int, error) {
			return map[inscription.ID]int{first.IDs[0]: 103}[id], nil
		}
		if again := must(in.Inscribe(w.Context(), request))(w); again.RevealTxID != first.RevealTxID {
			w.Error("the index was not believed")
		}
	})
}

func TestCommitWhoseCoinsAreUnspentIsNotInDoubt(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.richFunder())
		first := must(w.inscribe(request))(w)
		w.core.Evict()
		w.mine(3)
		w.core.prune()
		w.unfinished(inscriber.Unsent)
		if again := must(w.inscribe(request))(w); again.RevealTxID != first.RevealTxID {
			w.Error("it was revealed anew")
		}
	})
}

func TestOldEntriesShareOneSearch(t *testing.T) {
	w := newCoreWorld(t)
	for range 3 {
		must(w.inscribe(w.request(w.richFunder())))(t)
		w.mine(10)
	}
	w.mine(1030)
	if listed, searches := w.list(true), w.proxy.Calls("scantxoutset"); len(listed) != 3 || searches != 1 {
		t.Errorf("%d entries took %d searches", len(listed), searches)
	}
}

func TestForbiddenSearchIsNamed(t *testing.T) {
	w := newCoreWorld(t)
	result := must(w.inscribe(w.request(w.richFunder())))(t)
	w.mine(1020)
	w.pay(addressOf(w.tx(result.CommitTxID).TxOut[0].PkScript), 5000)
	w.mine(1)
	w.onCall("scantxoutset", always(w.core.recording.Reply("find coins, not in rpcwhitelist")))
	if recovery := must(w.recover(result.Entry, home, perVB))(t); recovery.Amount != 5000-99 {
		t.Errorf("recovered %d sat", recovery.Amount)
	}
	w.hears("scantxoutset")

	w.mine(1)
	w.core.prune()
	_, err := w.recover(result.Entry, home, perVB)
	w.fails(err, "forbids the call scantxoutset")
}
