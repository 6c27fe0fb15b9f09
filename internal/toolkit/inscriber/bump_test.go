package inscriber_test

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

func (w *world) bump(id string, rate inscription.FeeRate, funder inscriber.Funder) (*inscriber.Result, error) {
	return w.open().Bump(w.Context(), id, fees(rate), funder)
}

func TestBumpLiftsCommitAndRevealFromTheChange(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	request.To = home
	first := must(w.inscribe(request))(t)
	_, err := w.bump(first.Entry, 2600, nil)
	w.fails(err, "cannot replace the reveal")
	_, err = w.open().Bump(t.Context(), first.Entry, inscriber.Fees{Rate: 20 * perVB, Max: 5000}, w.funder())
	w.fails(err, "over the cap")
	_, err = w.open().Recover(t.Context(), first.Entry, "", fees(perVB))
	w.fails(err, "is in the mempool")

	var result *inscriber.Result
	for _, rate := range []inscription.FeeRate{20 * perVB, 33_333} {
		result = must(w.bump(first.Entry, rate, w.funder()))(t)
		w.wantMempool(2)
		if fee := w.wantRate(rate, first.CommitTxID, result.RevealTxID); fee != result.Fee {
			t.Errorf("paid %d, reported %d", fee, result.Fee)
		}
	}
	_, err = w.bump(first.Entry, 50*perVB, nil)
	w.fails(err, "give the same one again")

	w.wantInscribed(result, request.Files...)
	if w.balance(home) != 546 || w.balance(addressOf(w.p2wpkh)) != 1e6-546-result.Fee {
		t.Errorf("balances %d and %d after fees of %d", w.balance(home), w.balance(addressOf(w.p2wpkh)), result.Fee)
	}
	if again := must(w.inscribe(request))(t); again.RevealTxID != result.RevealTxID {
		t.Error("the rerun names the replaced reveal")
	}
	_, err = w.bump(first.Entry, 50*perVB, w.funder())
	w.fails(err, "already mined")

	// The reveal's second output carries nothing, so it pays for the next.
	must(w.inscribe(w.request(w.funder(inscription.Coin{OutPoint: must(inscription.ParseOutPoint(result.Change))(t)}))))(t)
}

func TestBumpUndoesNoLaterInscription(t *testing.T) {
	w := newWorld(t)
	spare := w.richFunder()
	changeOf := func(result *inscriber.Result) inscriber.Funder {
		return w.funder(inscription.Coin{OutPoint: must(inscription.ParseOutPoint(result.Change))(t)})
	}
	first := must(w.inscribe(w.request(w.richFunder())))(t)
	second := must(w.inscribe(w.request(changeOf(first))))(t)
	_, err := w.bump(first.Entry, 50*perVB, w.funder())
	w.fails(err, "name one with --utxo")

	// The second commit has the first as its parent, so both are paid for.
	second = must(w.bump(second.Entry, 10*perVB, w.funder()))(t)
	w.wantRate(10*perVB, first.CommitTxID, second.CommitTxID, second.RevealTxID)

	first = must(w.bump(first.Entry, 50*perVB, spare))(t)
	must(w.inscribe(w.request(changeOf(first))))(t)
	_, err = w.bump(first.Entry, 500*perVB, spare)
	w.fails(err, "would undo it")
	w.wantMempool(6)
}

func TestBumpWithoutAFunder(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		request.Postage = 2000
		run := w.start(request)
		asked := w.invoice(run)
		w.pay(asked.address, asked.amount)
		first := must(run.wait())(w)

		result := must(w.bump(first.Entry, 5*perVB, nil))(w)
		w.wantRate(5*perVB, result.RevealTxID) // The faucet's payment is above that rate already.

		w.pay(asked.address, 50_000)
		_, err := w.bump(first.Entry, 50*perVB, nil)
		w.fails(err, "only once it is mined")
		w.wantInscribed(result, request.Files...)
	})
}

func TestDroppedRevealIsBumpedWithATopUp(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	w.onSend(2, refuse("mempool min fee not met"))
	_, err := w.inscribe(request)
	w.fails(err, "atpx journal bump")
	w.mine(1)
	stuck := w.unfinished(inscriber.Paid)
	_, err = w.bump(stuck.Entry, 30*perVB, nil)
	w.fails(err, "sat to "+stuck.Address)

	amount := must(strconv.Atoi(regexp.MustCompile(`pay (\d+) sat`).FindStringSubmatch(err.Error())[1]))(t)
	w.pay(stuck.Address, btcutil.Amount(amount))
	w.mine(1)
	result := must(w.bump(stuck.Entry, 30*perVB, nil))(t)
	w.wantRate(30*perVB, result.RevealTxID)
	w.wantInscribed(result, request.Files...)
}

// advisedRate returns the --fee-rate that an error names.
func (w *world) advisedRate(err error) inscription.FeeRate {
	w.Helper()
	w.fails(err, "cannot replace")
	return must(inscription.ParseFeeRate(regexp.MustCompile(`--fee-rate (\S+)$`).FindStringSubmatch(err.Error())[1]))(w)
}

func TestBumpGoesByTheNodesIncrement(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.richFunder())
		request.Rate = 100
		first := must(w.inscribe(request))(w)
		second := must(w.bump(first.Entry, 500, w.funder()))(w)

		_, err := w.bump(first.Entry, 510, w.funder())
		least := w.advisedRate(err)
		_, err = w.bump(first.Entry, least-1, w.funder())
		w.fails(err, "cannot replace")
		if third := must(w.bump(first.Entry, least, w.funder()))(w); third.RevealTxID == second.RevealTxID || least > 600 {
			w.Errorf("the advised rate is %v", least)
		}
	}, coretest.CheapRelay...)
}

func TestSpendMadeWhileTheUserThinksIsNotReplaced(t *testing.T) {
	onEveryNode(t, func(w *world) {
		coin := w.coin(w.p2tr, 1e6)
		request := w.request(w.funder(coin))
		request.Rate = 50 * perVB
		w.thinking = func() { w.spend(coin, invoice{home, 5000}, perVB) }
		_, err := w.inscribe(request)
		w.fails(err, "has just been spent")

		w.thinking = nil
		request = w.request(w.richFunder())
		request.Postage = 5000
		first := must(w.inscribe(request))(w)
		postage := inscription.Coin{OutPoint: wire.OutPoint{Hash: first.RevealTxID}, Value: 5000, Script: w.p2wpkh}
		w.thinking = func() { w.spend(postage, invoice{home, 4000}, perVB) }
		_, err = w.bump(first.Entry, 50*perVB, w.funder())
		w.fails(err, "would undo it")
		w.wantInscribed(first, request.Files...)
		if w.balance(home) != 9000 {
			w.Error("a payment was replaced")
		}
	})
}
