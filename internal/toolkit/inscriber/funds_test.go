package inscriber_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// homeFunds are those of the world's key.
func (w *world) homeFunds() (*inscriber.Funds, error) {
	return &inscriber.Funds{Public: w.key.PubKey(), Unlock: func() (*btcec.PrivateKey, error) { return w.key, nil }, Home: true}, nil
}

// fromFunds names no way to pay.
func (w *world) fromFunds() inscriber.Request {
	w.hasFunds = true
	request := w.request(nil)
	request.To = ""
	return request
}

func (w *world) wantBalance(want inscriber.Balance) {
	w.Helper()
	if got := must(w.open().Balance(w.Context()))(w); got != want {
		w.Errorf("the balance is %+v, want %+v", got, want)
	}
}

func TestFundsFindTheirChangeAndGiveUpTheRest(t *testing.T) {
	onEveryNode(t, func(w *world) {
		left := w.coin(w.p2tr, 100_000).Value
		for range 3 {
			result := must(w.inscribe(w.fromFunds()))(w)
			if left -= result.Fee + 546; result.Provisional {
				w.Error("the funds' own change was taken for a stranger's")
			}
		}
		w.wantBalance(inscriber.Balance{Unconfirmed: left})
		w.mine(1)
		w.wantBalance(inscriber.Balance{Confirmed: left})

		sweep := must(w.open().SendFunds(w.Context(), home, fees(2*perVB)))(w)
		w.mine(1)
		if fee := w.wantRate(2*perVB, sweep.TxID); w.balance(home) != left-fee || w.balance(addressOf(w.p2wpkh)) != 3*546 {
			w.Errorf("%d of %d sat came out", w.balance(home), left)
		}
		w.wantBalance(inscriber.Balance{})
		_, err := w.open().SendFunds(w.Context(), home, fees(2*perVB))
		w.fails(err, "hold nothing")
	})
}

func TestFundsThatAreTooFewAreAskedForOnce(t *testing.T) {
	onEveryNode(t, func(w *world) {
		w.coin(w.p2tr, 600)
		request := w.fromFunds()
		quote := must(w.open().Quote(w.Context(), request))(w)
		request.Wait = true
		run := w.start(request)
		asked := w.invoice(run)
		if asked.address != addressOf(w.p2tr) || asked.amount+600 != quote.Fee()+quote.Output || len(w.list(true)) > 0 {
			w.Errorf("asked for %+v, having quoted %+v", asked, quote)
		}
		w.pay(asked.address, asked.amount)
		w.hears("Waiting for a block")
		w.mine(1)
		result := must(run.wait())(w)
		if tip := must(w.direct.Status(w.Context()))(w); result.Block != tip.Height || result.Provisional || len(w.quotes) != 1 || len(w.invoices) > 0 {
			w.Errorf("got %+v after %d questions", result, len(w.quotes))
		}
	})
}

func TestFundsOutliveAReplacedPayment(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin, request := w.coin(w.p2wpkh, 1e6), w.fromFunds()
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, perVB)
		if first := must(w.inscribe(request))(w); !first.Provisional {
			w.Error("nothing says that the IDs can change")
		}
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, 50*perVB)
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
		w.hears("a new commit is made")
	})
}

func TestFundsNeverSpendAnInscription(t *testing.T) {
	onEveryNode(t, func(w *world) {
		gift := w.request(w.richFunder())
		gift.To, gift.Postage = addressOf(w.p2tr), 90_000
		carrier := wire.OutPoint{Hash: must(w.inscribe(gift))(w).RevealTxID}
		w.journal = w.TempDir() // It is a stranger's.
		w.coin(w.p2tr, 50_000)

		must(w.inscribe(w.fromFunds()))(w)
		must(w.open().SendFunds(w.Context(), home, fees(perVB)))(w)
		w.hears("Leaving out 90000 sat")
		must(w.direct.Unspent(w.Context(), carrier))(w)
	})
}

func TestRunsAtOnceNeverPickTheSameCoin(t *testing.T) {
	onEveryNode(t, func(w *world) {
		w.coin(w.p2tr, 1e6)
		var group errgroup.Group
		for range 4 {
			request := w.fromFunds()
			in := w.open()
			group.Go(func() error { _, err := in.Inscribe(w.Context(), request); return err })
		}
		must("", group.Wait())(w)
		w.wantMempool(8)
	})
}

func TestFundingKeyFindsCoinsAtBothAddresses(t *testing.T) {
	onEveryNode(t, func(w *world) {
		w.coin(w.p2tr, 900)
		w.coin(w.p2wpkh, 900)
		request := w.request(w.funder())
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
	})
}

func TestFundsRaiseTheFee(t *testing.T) {
	onEveryNode(t, func(w *world) {
		left, request := w.coin(w.p2tr, 1e6).Value, w.fromFunds()
		first := must(w.inscribe(request))(w)
		result := must(w.bump(first.Entry, 30*perVB, nil))(w)
		w.wantRate(30*perVB, first.CommitTxID, result.RevealTxID)
		w.wantInscribed(result, request.Files...)
		w.wantBalance(inscriber.Balance{Confirmed: left - result.Fee - 546})
		w.journal = w.TempDir() // The key is all that was backed up.
		w.wantBalance(inscriber.Balance{Confirmed: left - result.Fee - 546})
	})
}

func TestFundsLeaveAnOutputThatAPointerNames(t *testing.T) {
	w := newCoreWorld(t)
	w.hasFunds = true
	script := must(txscript.NewScriptBuilder().AddData(schnorr.SerializePubKey(w.key.PubKey())).AddOp(txscript.OP_DROP).
		AddOp(txscript.OP_FALSE).AddOp(txscript.OP_IF).AddData([]byte("ord")).
		AddOps([]byte{txscript.OP_DATA_1, 1}).AddData([]byte("text/plain")).
		AddOps([]byte{txscript.OP_DATA_1, 2, txscript.OP_DATA_2, 0xe8, 0x03}). // Satoshi 1000, the first of output 1.
		AddOp(txscript.OP_0).AddData([]byte("art")).AddOp(txscript.OP_ENDIF).Script())(t)
	tree := txscript.AssembleTaprootScriptTree(txscript.NewBaseTapLeaf(script))
	root, control := tree.RootNode.TapHash(), tree.LeafMerkleProofs[0].ToControlBlock(w.key.PubKey())
	paid := w.coin(must(txscript.PayToTaprootScript(txscript.ComputeTaprootOutputKey(w.key.PubKey(), root[:])))(t), 52_000)
	reveal := wire.NewMsgTx(2)
	reveal.AddTxIn(wire.NewTxIn(&paid.OutPoint, nil, wire.TxWitness{{1}, script, must(control.ToBytes())(t)}))
	reveal.TxOut = []*wire.TxOut{wire.NewTxOut(1000, w.p2wpkh), wire.NewTxOut(50_000, w.p2tr)}
	must("", w.direct.Send(t.Context(), reveal))(t)
	w.wantBalance(inscriber.Balance{})
	w.hears("Leaving out 50000 sat")
}

func TestSendingFundsReplacesNothing(t *testing.T) {
	onEveryNode(t, func(w *world) {
		w.hasFunds = true
		coin := w.coin(w.p2tr, 1e6)
		w.answer = errors.New("no")
		_, err := w.open().SendFunds(w.Context(), home, fees(50*perVB))
		w.fails(err, "no")
		w.answer, w.thinking = nil, func() { w.spend(coin, invoice{home, 5000}, perVB) }
		_, err = w.open().SendFunds(w.Context(), home, fees(50*perVB))
		w.fails(err, "has just been spent")
	})
}

func TestFundsAreFoundOnAPrunedNode(t *testing.T) {
	onCore(t, func(w *world) {
		w.hasFunds = true
		spent := w.coin(w.p2tr, 7000)
		w.wantBalance(inscriber.Balance{Confirmed: 7000})
		w.spend(spent, invoice{home, 6700}, perVB)
		w.coin(w.p2tr, 50_000)
		w.core.prune()
		w.wantBalance(inscriber.Balance{Confirmed: 50_000})
	})
}

func TestFundsForgetCoinsThatBlocksSpend(t *testing.T) {
	w := newCoreWorld(t)
	w.hasFunds = true
	for _, pruned := range []bool{false, true} {
		coin := w.coin(w.p2tr, 7000)
		w.wantBalance(inscriber.Balance{Confirmed: 7000})
		w.spend(coin, invoice{home, 6700}, perVB)
		if w.mine(1); pruned {
			w.core.prune()
		}
		before := w.proxy.Calls("gettxout")
		if w.wantBalance(inscriber.Balance{}); w.proxy.Calls("gettxout") > before {
			t.Errorf("a spent coin is still asked for (pruned: %v)", pruned)
		}
	}
}

func TestEntryThatAskedForAPaymentIsNotPaidFromTheFunds(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	request := w.fromFunds()
	request.To = home
	_, asked := w.unpaid(request)
	request.To = ""
	if again := w.invoice(w.start(request)); again != asked {
		t.Errorf("asked for %+v, and then for %+v", asked, again)
	}
	w.wantNothingSent()
}

func TestChangeFallsWithAReplacedPayment(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin, first, second := w.coin(w.p2wpkh, 1e6), w.fromFunds(), w.fromFunds()
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, perVB)
		must(w.inscribe(first))(w)
		if !must(w.inscribe(second))(w).Provisional {
			w.Error("nothing says that the second's IDs can change")
		}
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, 50*perVB)
		must(w.inscribe(first))(w)
		w.wantInscribed(must(w.inscribe(second))(w), second.Files...)
	})
}

func TestCancelledPaymentFreesTheEntryOnceThatIsMined(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin, request := w.coin(w.p2wpkh, 1e6), w.fromFunds()
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, perVB)
		must(w.inscribe(request))(w)
		w.spend(coin, invoice{home, 50_000}, 50*perVB)
		w.pay(addressOf(w.p2tr), 60_000)
		_, err := w.inscribe(request)
		w.fails(err, "run this again once that is mined")
		w.mine(1)
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
	})
}

func TestEvictedPaymentIsNotTakenForReplaced(t *testing.T) {
	onCore(t, func(w *world) {
		coin, other, request := w.coin(w.p2wpkh, 1e6), w.coin(w.p2wpkh, 1e6), w.fromFunds()
		payment := w.tx(w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, perVB))
		first := must(w.inscribe(request))(w)
		w.core.Evict()
		w.spend(other, invoice{addressOf(w.p2tr), 60_000}, perVB)
		_, err := w.inscribe(request)
		w.fails(err, "send it again")
		must("", w.direct.Send(w.Context(), payment))(w)
		w.mine(1)
		if again := must(w.inscribe(request))(w); again.RevealTxID != first.RevealTxID {
			w.Error("it was paid a second time")
		}
		next := w.fromFunds()
		next.Postage = 70_000 // It takes the change too.
		if must(w.inscribe(next))(w).Provisional {
			w.Error("a mined payment was taken for replaceable")
		}
	})
}

func TestFundsPreferAMinedCoin(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 5000)
	w.pay(addressOf(w.p2tr), 1e6)
	if must(w.inscribe(w.fromFunds()))(w).Provisional {
		t.Error("it rests on a payment that can be replaced")
	}
}

func TestRefundComesBackToTheFunds(t *testing.T) {
	w := newCoreWorld(t)
	left := w.coin(w.p2tr, 1e6).Value
	w.onSend(2, refuse("no"))
	_, err := w.inscribe(w.fromFunds())
	w.fails(err, "journal recover")
	paid := w.unfinished(inscriber.Paid)
	refund := must(w.open().Recover(w.Context(), paid.Entry, "", fees(2500)))(w).RefundTxID
	w.mine(1)
	w.wantBalance(inscriber.Balance{Confirmed: left - w.wantRate(2500, w.tx(*refund).TxIn[0].PreviousOutPoint.Hash, *refund)})
}

func TestFundsLeaveOutABlocksRewardUntilItMatures(t *testing.T) {
	onCore(t, func(w *world) {
		w.hasFunds = true
		w.core.Mine(2, addressOf(w.p2tr))
		w.mine(98)
		sweep := must(w.open().SendFunds(w.Context(), home, fees(perVB)))(w)
		w.hears("is newly mined")
		if coins := len(w.tx(sweep.TxID).TxIn); coins != 1 {
			w.Errorf("it spends %d coins", coins)
		}
	})
}

func TestPruningDoesNotHideAnInscriptionFromTheFunds(t *testing.T) {
	w := newCoreWorld(t)
	gift := w.request(w.richFunder())
	gift.To, gift.Postage = addressOf(w.p2tr), 10_000
	must(w.inscribe(gift))(w)
	w.journal, w.hasFunds = t.TempDir(), true // It is a stranger's.
	w.coin(w.p2tr, 50_000)
	w.core.prune()
	w.wantBalance(inscriber.Balance{Confirmed: 50_000})
}

func TestFundsFollowAReorganisation(t *testing.T) {
	t.Parallel()
	w := coreWorld(t, coretest.Start)
	w.hasFunds = true
	coin := w.coin(w.p2tr, 7000)
	w.spend(coin, invoice{home, 6700}, perVB)
	block := w.mine(1)[0]
	w.wantBalance(inscriber.Balance{})
	w.core.Call("invalidateblock", nil, block)
	w.core.Evict()
	w.core.Mine(2, home)
	w.wantBalance(inscriber.Balance{Confirmed: 7000})
}

func TestFundsAreUnlockedBeforeTheyAskForAPayment(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(&inscriber.Funds{Public: w.key.PubKey(), Unlock: func() (*btcec.PrivateKey, error) { return nil, errors.New("wrong passphrase") }})
	err := w.try(request)
	w.fails(err, "wrong passphrase")
}

func TestRunThatOutwaitsAFailureDoesNotRepeatAnother(t *testing.T) {
	onCore(t, func(w *world) {
		var failed, over atomic.Bool
		w.setFault(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == "testmempoolaccept" && !failed.Swap(true) {
				return nodetest.HangUp()
			}
			return nil
		})
		second := w.fromFunds()
		first := second
		first.Check = func(context.Context) error {
			if failed.Load() && !over.Load() {
				return node.ErrUnavailable
			}
			return nil
		}
		run := w.start(first)
		w.pay(w.invoice(run).address, 50_000)
		w.hears("keeps waiting")
		result := must(w.inscribe(second))(w)
		over.Store(true)
		if own := must(run.wait())(w); own.RevealTxID != result.RevealTxID {
			w.Error("each run paid for the document")
		}
	})
}

func TestAddressShownAfterALostCommitIsWatched(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin, request := w.coin(w.p2wpkh, 1e6), w.fromFunds()
		w.spend(coin, invoice{addressOf(w.p2tr), 50_000}, perVB)
		must(w.inscribe(request))(w)
		request.To, request.Wait = home, true
		run := w.start(request)
		w.hears("Waiting for a block")
		w.mu.Lock() // The run's calls wait, so that it sees the rival only once that is mined.
		w.spend(coin, invoice{home, 50_000}, 50*perVB)
		w.mine(1)
		w.mu.Unlock()
		asked := w.invoice(run)
		_, err := run.stop()
		w.fails(err, "run the same command")

		w.coin(w.p2tr, 1e6)
		paid := w.pay(asked.address, asked.amount)
		request.To, request.Wait = "", false
		if result := must(w.inscribe(request))(w); result.CommitTxID != paid.Hash {
			w.Error("the funds paid as well")
		}
	})
}
