package inscriber_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// try is one run, which is stopped as soon as it would wait.
func (w *world) try(request inscriber.Request) error {
	ctx, stop := context.WithCancel(w.Context())
	defer stop()
	w.hearing = func(text string) {
		if strings.Contains(strings.ToLower(text), "wait") {
			stop()
		}
	}
	defer func() { w.hearing = nil }()
	_, err := w.open().Inscribe(ctx, request)
	return err
}

// The user runs the command again and again while the server lies, with blocks
// in between, and has a second coin with which it could be paid twice.
func TestLyingServerCostsNoCoin(t *testing.T) {
	t.Parallel()
	for name, lies := range map[string]esploratest.Quirks{
		"wrong values": esploratest.WrongValues, "wrong transactions": esploratest.WrongTransactions,
		"no witnesses": esploratest.StripsWitnesses, "claims mined": esploratest.ClaimsMined,
		"claims unconfirmed": esploratest.ClaimsUnconfirmed, "overstates fees": esploratest.OverstatesFees,
		"hides spends": esploratest.HidesSpends, "drops broadcasts": esploratest.DropsBroadcasts,
		"lags": esploratest.Lagging, "refuses falsely": esploratest.RefusesFalsely | esploratest.Lagging,
		"broadcasts trials": esploratest.MempoolRoutes | esploratest.BroadcastsTrials,
		"times out":         esploratest.BroadcastTimesOut | esploratest.Lagging,
	} {
		t.Run(name, func(t *testing.T) {
			w := newCoreWorld(t).throughEsplora()
			funds := w.coin(w.p2tr, 1e6).Value + w.coin(w.p2tr, 9e5).Value
			request := w.fromFunds()
			request.Fees = inscriber.Fees{Max: 250_000}
			w.esplora.Set(lies)
			for range 3 {
				_ = w.try(request)
				_ = w.try(request)
				w.mine(1)
			}
			w.esplora.Set(0)
			result := must(w.inscribe(request))(t)
			w.wantInscribed(result, request.Files...)
			fee := w.wantRate(esploratest.FeeRate*perVB, result.CommitTxID, result.RevealTxID)
			if left := w.balance(addressOf(w.p2tr)); left != funds-fee-546 {
				t.Errorf("%d sat are missing", funds-fee-546-left)
			}
		})
	}
}

func TestHiddenTransactionsAreNotPaidAgain(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	funds := w.coin(w.p2tr, 1e6).Value + w.coin(w.p2tr, 9e5).Value
	request := w.fromFunds()
	first := must(w.inscribe(request))(t)
	w.esplora.Hide(first.CommitTxID)
	w.esplora.Hide(first.RevealTxID)
	for range 2 {
		_ = w.try(request)
		w.mine(1)
	}
	if left := w.balance(addressOf(w.p2tr)); left != funds-first.Fee-546 {
		t.Errorf("%d sat are missing", funds-first.Fee-546-left)
	}
}

func TestServersWordDoesNotEndTheWaitForABlock(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	w.coin(w.p2tr, 1e6)
	request := w.fromFunds()
	must(w.inscribe(request))(t)
	w.esplora.Set(esploratest.ClaimsMined)
	request.Wait = true
	err := w.try(request)
	w.fails(err, "lacks the transaction")
}

func TestServerCannotHideAnInscriptionOnACoin(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	gift := w.request(w.richFunder())
	gift.To, gift.Postage = addressOf(w.p2tr), 90_000
	carrier := wire.OutPoint{Hash: must(w.inscribe(gift))(t).RevealTxID}
	w.journal = t.TempDir() // It is a stranger's.
	w.mine(1)
	w.esplora.SwapWitness(carrier.Hash, wire.TxWitness{make([]byte, 64)})
	for _, lies := range []esploratest.Quirks{0, esploratest.ClaimsUnconfirmed} {
		w.esplora.Set(lies)
		_ = w.try(w.fromFunds())
		must(w.direct.Unspent(t.Context(), carrier))(t)
	}
}

// At the default of a poll in 15 seconds, one request for each is 240 an hour.
func TestWaitingCostsOneRequestForEachPoll(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	count := func(what string) {
		t.Helper()
		settled := w.esplora.Requests() + 3
		testenv.WaitFor(t, "some polls", func() bool { return w.esplora.Requests() > settled })
		started, before := time.Now(), w.esplora.Requests()
		testenv.WaitFor(t, "more polls", func() bool { return w.esplora.Requests() >= before+20 })
		if requests, polls := w.esplora.Requests()-before, int(time.Since(started)/poll); requests > polls+2 {
			t.Errorf("waiting for %s took %d requests in the time of %d polls", what, requests, polls)
		}
	}
	w.coin(w.p2tr, 600)
	request := w.fromFunds()
	request.Wait = true
	run := w.start(request)
	asked := w.invoice(run)
	count("funds")
	w.pay(asked.address, asked.amount)
	w.hears("Waiting for a block")
	count("a block")
	_, err := run.stop()
	w.fails(err, "stopped before the reveal")

	run = w.start(w.request(nil))
	asked = w.invoice(run)
	count("a payment")
	must(w.payFrom(w.core.bank, asked, perVB))(t)
	w.hears("Waiting until the payment is mined")
	count("its block")
}

func TestCostlyWaitAsksLessOften(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	w.coin(w.p2tr, 1e6)
	request := w.fromFunds()
	first := must(w.inscribe(request))(t)
	w.core.Evict()
	must(w.open().Recover(t.Context(), first.Entry, "", fees(perVB)))(t)
	request.Postage = 2e6 // Each step now checks the coin of the abandoned commit.
	w.invoice(w.start(request))
	started, before := time.Now(), w.esplora.Requests()
	testenv.WaitFor(t, "some polls", func() bool { return w.esplora.Requests() >= before+100 })
	const firstSteps = 30
	if requests, polls := w.esplora.Requests()-before, int(time.Since(started)/poll); requests > polls+firstSteps {
		t.Errorf("it took %d requests in the time of %d polls", requests, polls)
	}
}

func TestServersWordDoesNotVoidACommit(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	coin, request := w.coin(w.p2tr, 1e6), w.fromFunds()
	w.coin(w.p2tr, 9e5)
	must(w.inscribe(request))(t)
	w.core.Evict()
	w.spend(coin, invoice{home, 9e5}, perVB)
	w.esplora.Set(esploratest.ClaimsMined)
	err := w.try(request)
	w.fails(err, "once that is mined")
	w.wantMempool(1)
}

func TestNodeCarriesOnWhatEsploraBegan(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	left := w.coin(w.p2tr, 1e6).Value
	request := w.fromFunds()
	first := must(w.inscribe(request))(t)
	w.esplora.Hide(w.coin(w.p2tr, 7000).OutPoint.Hash)
	w.list(true)
	w.wantBalance(inscriber.Balance{Confirmed: left - first.Fee - 546})
	w.esplora = nil
	if again := must(w.inscribe(request))(t); again.RevealTxID != first.RevealTxID {
		t.Error("it was inscribed again")
	}
	w.wantBalance(inscriber.Balance{Confirmed: left - first.Fee - 546 + 7000})
}

func TestHiddenPaymentIsNotTakenForReplaced(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	payment, request := w.pay(addressOf(w.p2tr), 1e6), w.fromFunds()
	first := must(w.inscribe(request))(t)
	w.coin(w.p2tr, 9e5)
	for _, txid := range []chainhash.Hash{payment.Hash, first.CommitTxID, first.RevealTxID} {
		w.esplora.Hide(txid)
	}
	_ = w.try(request)
	w.wantMempool(0)
}

func TestServersWordDoesNotMineACommit(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	w.coin(w.p2tr, 1e6)
	w.onSend(2, refuse("no"))
	_, err := w.inscribe(w.fromFunds())
	w.fails(err, "journal recover")
	w.esplora.Set(esploratest.ClaimsMined)
	_, err = w.open().List(t.Context(), false)
	w.fails(err, "lacks the transaction")
}

// A refund in the journal names where the next one goes.
func TestServerCannotPlantARefund(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	_, asked := w.unpaid(w.request(nil))
	payment := w.pay(asked.address, 50_000)
	w.mine(1)
	id := w.unfinished(inscriber.Paid).Entry
	forged := wire.NewMsgTx(2)
	forged.AddTxIn(wire.NewTxIn(&payment, nil, wire.TxWitness{make([]byte, 64)}))
	forged.AddTxOut(wire.NewTxOut(49_000, w.p2tr))
	w.esplora.MakeUpBlock(forged)
	w.esplora.Set(esploratest.Lagging | esploratest.ClaimsUnconfirmed)
	_, _ = w.open().List(t.Context(), false)
	w.esplora = nil
	if recovery := must(w.open().Recover(t.Context(), id, "", fees(perVB)))(t); recovery.To != home {
		t.Errorf("the refund goes to %s", recovery.To)
	}
}

func TestLagLetsNoRunTakeTheLastOnesCoin(t *testing.T) {
	t.Parallel()
	for name, spend := range map[string]func(*world) (sent int){
		"commit": func(w *world) int {
			w.esplora.Set(esploratest.Lagging)
			must(w.inscribe(w.fromFunds()))(w)
			return 2
		},
		"sweep": func(w *world) int {
			w.esplora.Set(esploratest.Lagging)
			must(w.open().SendFunds(w.Context(), home, fees(perVB)))(w)
			return 1
		},
		"bump": func(w *world) int {
			first := must(w.inscribe(w.fromFunds()))(w)
			w.esplora.Set(esploratest.Lagging)
			must(w.bump(first.Entry, 30*perVB, nil))(w)
			return 2
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newCoreWorld(t).throughEsplora()
			w.coin(w.p2tr, 1e6)
			request := w.fromFunds()
			request.Rate = 100 * perVB
			sent := spend(w)
			err := w.try(request)
			w.fails(err, "stopped while waiting for funds")
			w.wantMempool(sent)
		})
	}
}

func TestServersEstimateIsNamed(t *testing.T) {
	w := newCoreWorld(t).throughEsplora()
	request := w.fromFunds()
	request.Rate = 0
	must(w.open().Quote(t.Context(), request))(t)
	w.hears("is the estimate of http://127.0.0.1")
}
