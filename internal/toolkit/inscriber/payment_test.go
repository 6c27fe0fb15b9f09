package inscriber_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// running is a call of Inscribe that waits in the background.
type running struct {
	interrupt context.CancelFunc
	done      chan struct{}
	result    *inscriber.Result
	err       error
}

func (w *world) start(request inscriber.Request) *running {
	ctx, cancel := context.WithTimeout(w.Context(), time.Minute)
	in, run := w.open(), &running{interrupt: cancel, done: make(chan struct{})}
	go func() {
		defer close(run.done)
		run.result, run.err = in.Inscribe(ctx, request)
	}()
	w.Cleanup(func() { <-run.done })
	return run
}

func (r *running) wait() (*inscriber.Result, error) {
	<-r.done
	return r.result, r.err
}

func (r *running) stop() (*inscriber.Result, error) {
	r.interrupt()
	return r.wait()
}

func (w *world) invoice(run *running) invoice {
	w.Helper()
	select {
	case asked := <-w.invoices:
		return asked
	case <-run.done:
		w.Fatalf("ended without asking for a payment: %v", run.err)
		return invoice{}
	}
}

// finish lets a run that has been paid come to its end.
func (w *world) finish(run *running, request inscriber.Request) *inscriber.Result {
	w.Helper()
	w.hears("Sent the reveal")
	w.mine(1)
	result := must(run.wait())(w)
	w.wantInscribed(result, request.Files...)
	return result
}

func TestExactPayment(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		run := w.start(request)
		asked := w.invoice(run)
		w.unfinished(inscriber.Unpaid) // The waiting run does not hold the journal.
		w.pay(asked.address, asked.amount)
		result := must(run.wait())(w) // A payment that is not marked as replaceable needs no block.
		if !result.Provisional || result.Warning == "" {
			w.Errorf("nothing says that the IDs can change: %+v", result)
		}
		w.wantInscribed(result, request.Files...)
		if fee := w.wantRate(2500, result.RevealTxID); asked.amount != fee+546 || w.balance(home) != 546 || w.quotes[0].Fee() != fee {
			w.Errorf("asked %d, fee %d, received %d", asked.amount, fee, w.balance(home))
		}
	})
}

func TestTooLittleIsToppedUp(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		run := w.start(request)
		asked := w.invoice(run)
		w.pay(asked.address, 400)
		rest := w.invoice(run)
		w.hears("too little")
		w.pay(rest.address, rest.amount)
		w.wantRate(2500, w.finish(run, request).RevealTxID)
		if rest.address != asked.address || w.balance(home) != 546 {
			w.Errorf("asked %v, then %v; received %d", asked, rest, w.balance(home))
		}
	})
}

func TestTooMuchComesBackApartFromTheInscription(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		run := w.start(request)
		w.pay(w.invoice(run).address, 1e7)
		result := w.finish(run, request)
		if got := w.balance(home); got != 1e7-w.wantRate(2500, result.RevealTxID) || w.tx(result.RevealTxID).TxOut[0].Value != 546 {
			w.Errorf("%d sat came back", got)
		}
	})
}

func TestReplacedPaymentIsRevealedAgain(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin, request := w.coin(w.p2tr, 1e6), w.request(nil)
		run := w.start(request)
		asked := w.invoice(run)
		w.spend(coin, asked, perVB)
		w.hears("Waiting until the payment is mined")
		replacement := w.spend(coin, asked, 20*perVB)
		if result := w.finish(run, request); result.CommitTxID != replacement {
			w.Errorf("revealed from %s, want %s", result.CommitTxID, replacement)
		}
	})
}

func TestPaymentReplacedJustBeforeItsReveal(t *testing.T) {
	w := newWorld(t)
	coin, request := w.coin(w.p2tr, 1e6), w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	w.onSend(1, func(call nodetest.Call) *nodetest.Reply {
		w.spend(coin, asked, 20*perVB)
		return w.forward(call)
	})
	w.spend(coin, asked, perVB)
	w.finish(run, request)
}

func TestCancelledPaymentIsAskedForAgain(t *testing.T) {
	w := newWorld(t)
	coin, request := w.coin(w.p2tr, 1e6), w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	w.spend(coin, asked, perVB)
	w.hears("Waiting until the payment is mined")
	w.spend(coin, invoice{addressOf(w.p2wpkh), 5000}, 20*perVB)
	if again := w.invoice(run); again != asked {
		t.Errorf("asked for %v, then for %v", asked, again)
	}
	if result, err := run.stop(); result != nil || err == nil {
		t.Errorf("a reveal that is gone was reported: %v", result)
	}
}

func TestPaymentsWhileNobodyWaits(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		run := w.start(request)
		asked := w.invoice(run)
		_, err := run.stop()
		w.fails(err, "run the same command")
		w.pay(asked.address, asked.amount)
		w.pay(asked.address, asked.amount)
		w.mine(5)
		result := must(w.inscribe(request))(w)
		w.hears("more, which go back to " + home)
		w.wantInscribed(result, request.Files...)
		if left := w.balance(asked.address); left > 0 || len(w.quotes) != 1 {
			w.Errorf("%d sat are left, after %d questions", left, len(w.quotes))
		}

		before := w.balance(home)
		w.mine(20)
		w.pay(asked.address, 7000)
		late := w.unfinished(inscriber.Inscribed)
		recovery := must(w.open().Recover(w.Context(), late.Entry, "", fees(perVB)))(w)
		w.mine(1)
		if got := w.balance(home) - before; late.Held != 7000 || got != 7000-w.wantRate(perVB, *recovery.RefundTxID) {
			w.Errorf("of %d sat that came late, %d came back", late.Held, got)
		}
		if again := must(w.inscribe(request))(w); again.RevealTxID != result.RevealTxID {
			w.Error("the recovery undid the entry")
		}
	})
}

func TestPaymentAfterGivingUpIsRecovered(t *testing.T) {
	onEveryNode(t, func(w *world) {
		run := w.start(w.request(nil))
		asked := w.invoice(run)
		id := w.unfinished(inscriber.Unpaid).Entry
		must(w.open().Recover(w.Context(), id, "", fees(0)))(w)
		_, err := run.wait()
		w.fails(err, "given up")

		w.mine(20)
		w.pay(asked.address, 5000)
		w.mine(1)
		w.unfinished(inscriber.Abandoned)
		recovery := must(w.open().Recover(w.Context(), id, addressOf(w.p2tr), fees(perVB)))(w)
		if output := w.tx(*recovery.RefundTxID).TxOut[0]; addressOf(output.PkScript) != addressOf(w.p2tr) || btcutil.Amount(output.Value) != 5000-111 {
			w.Errorf("refunded %+v", output)
		}
	})
}

func TestPaymentToAnEntryThatIsNoLongerWatchedIsRecovered(t *testing.T) {
	onEveryNode(t, func(w *world) {
		result := must(w.inscribe(w.request(w.richFunder())))(w)
		address := addressOf(w.tx(result.CommitTxID).TxOut[0].PkScript)
		w.mine(1020)
		w.pay(address, 5000)
		w.mine(1)
		if listed, fetched := w.list(false), w.proxy.Calls("getblock"); w.esplora == nil && (len(listed) > 0 || fetched > 10) {
			w.Errorf("listed %+v after reading %d blocks", listed, fetched)
		}
		recovery := must(w.open().Recover(w.Context(), result.Entry, home, fees(perVB)))(w)
		if fetched := w.proxy.Calls("getblock"); recovery.Amount != 5000-99 || w.core != nil && fetched > 10 {
			w.Errorf("recovered %d sat after reading %d blocks", recovery.Amount, fetched)
		}
	})
}

func TestRecoveryAtTheDustLimit(t *testing.T) {
	w := newWorld(t)
	run := w.start(w.request(nil))
	asked := w.invoice(run)
	run.interrupt()
	const refundSize = 99
	w.pay(asked.address, 294+2*refundSize)
	id := w.unfinished(inscriber.Paid).Entry
	_, err := w.open().Recover(t.Context(), id, "", fees(2*perVB+1))
	w.fails(err, "only dust would be left")
	w.unfinished(inscriber.Paid)
	if recovery := must(w.open().Recover(t.Context(), id, "", fees(2*perVB)))(t); recovery.Amount != 294 {
		t.Errorf("recovered %d sat", recovery.Amount)
	}
}

func TestNewTermsNeedANewYes(t *testing.T) {
	w := newWorld(t)
	request := w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	_, _ = run.stop()
	w.pay(asked.address, asked.amount-100)
	w.mine(1)

	request.Rate, request.To = perVB, addressOf(w.p2tr)
	w.answer = errors.New("no")
	_, err := w.inscribe(request)
	w.fails(err, "no")
	w.answer = nil
	result := must(w.inscribe(request))(t)
	w.wantInscribed(result, request.Files...)
	if w.balance(request.To) != asked.amount-100-w.wantRate(perVB, result.RevealTxID) || len(w.quotes) != 3 {
		t.Errorf("the new address has %d sat, after %d questions", w.balance(request.To), len(w.quotes))
	}
}

func TestFunderMakesUpForAShortPayment(t *testing.T) {
	w := newWorld(t)
	request := w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	_, _ = run.stop()
	w.pay(asked.address, 400)
	request.Funder = w.richFunder()
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
	if w.balance(home) != 546 || w.balance(asked.address) != 0 {
		t.Errorf("received %d, left %d", w.balance(home), w.balance(asked.address))
	}
}

func TestWaitOutlastsARestartOfTheNode(t *testing.T) {
	w := newWorld(t)
	coin, request := w.coin(w.p2tr, 1e6), w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	w.proxy.Stop()
	w.hears("not answering")
	w.spend(coin, asked, perVB)
	w.proxy.Restart()
	w.hears("Waiting until the payment is mined")
	result := must(run.stop())(t)
	w.wantInscribed(result, request.Files...)
	if !result.Provisional || must(w.inscribe(request))(t).Provisional {
		t.Error("the IDs should be provisional just until the payment is mined")
	}
}

func TestWaitOutlastsAnyPassingFailure(t *testing.T) {
	failures := []*nodetest.Reply{
		nodetest.Raw(522, ""), nodetest.Raw(http.StatusInternalServerError, "<html>Oops</html>"), nodetest.Refuse(-1, "proxy says no"),
		nodetest.Raw(http.StatusOK, "<html>Log in</html>"), nodetest.Raw(http.StatusFound, ""), nodetest.Result(nil),
	}
	w := newCoreWorld(t)
	request := w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	var pending atomic.Pointer[nodetest.Reply]
	for _, method := range []string{"getblockchaininfo", "getrawmempool"} {
		w.onCall(method, func(nodetest.Call) *nodetest.Reply { return pending.Swap(nil) })
		for _, failure := range failures {
			pending.Store(failure)
			w.hears("keeps waiting")
			polls := w.proxy.Calls("getrawmempool")
			testenv.WaitFor(t, "two polls more", func() bool { return w.proxy.Calls("getrawmempool") > polls+1 })
		}
	}
	w.onSend(1, always(nodetest.Refuse(-1, "proxy says no")))
	w.pay(asked.address, asked.amount)
	w.finish(run, request)
	if len(w.invoices) > 0 {
		t.Error("the payment was asked for again")
	}
}

func TestVersion3PaymentIsRevealedOnceItIsMined(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(nil)
		run := w.start(request)
		must(w.payFrom(w.core.bank, w.invoice(run), 3*perVB, func(tx *wire.MsgTx) { tx.Version = 3 }))(w)
		w.hears("waits for a block")

		entry := w.unfinished(inscriber.Paid).Entry
		_, err := w.open().Recover(w.Context(), entry, "", fees(perVB))
		w.fails(err, "after the next block")
		w.unfinished(inscriber.Paid)
		w.mine(1)
		w.wantInscribed(must(run.wait())(w), request.Files...)
	})
}

func TestMempoolThatIsStillLoadingIsNotBelieved(t *testing.T) {
	w := newCoreWorld(t)
	coin, request := w.coin(w.p2tr, 1e6), w.request(nil)
	run := w.start(request)
	w.spend(coin, w.invoice(run), perVB)
	w.hears("Waiting until the payment is mined")
	_, _ = run.stop()
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		return map[string]*nodetest.Reply{
			"getmempoolinfo": w.core.recording.Reply("mempool, still loading"),
			"getrawmempool":  w.core.recording.Reply("mempool list, empty"),
		}[call.Method]
	})
	run = w.start(request)
	w.hears("load its mempool")
	w.setFault(nil)
	w.mine(1)
	if must(run.wait())(t); len(w.invoices) > 0 {
		t.Error("the payment was asked for again")
	}
}

func TestKnotsIsNamedBeforeAnAddressIsShown(t *testing.T) {
	w := newCoreWorld(t)
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		return map[string]*nodetest.Reply{
			"getnetworkinfo":     nodetest.Result(object{"subversion": "/Satoshi:29.1.0/Knots:20250903/"}),
			"sendrawtransaction": nodetest.Refuse(-26, "txn-datacarrier-nonstandard"),
		}[call.Method]
	})
	request := w.request(nil)
	w.answer = errors.New("no")
	_, err := w.inscribe(request)
	w.fails(err, "no")
	w.hears("Bitcoin Knots")

	w.answer = nil
	run := w.start(request)
	asked := w.invoice(run)
	w.pay(asked.address, asked.amount)
	_, err = run.wait()
	if w.fails(err, "with a node that relays it"); strings.Contains(err.Error(), "bump") {
		t.Errorf("no fee would help, but: %v", err)
	}
	w.setFault(nil)
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
}

func TestPaymentIsNotSpentOnADocumentThatNoLongerCounts(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(nil)
	_, asked := w.unpaid(request)
	w.pay(asked.address, asked.amount)
	request.Check = func(context.Context) error { return errors.New("by now a duplicate") }
	_, err := w.inscribe(request)
	w.fails(err, "atpx journal recover")
	w.unfinished(inscriber.Paid)
	w.wantNothingSent()
}
