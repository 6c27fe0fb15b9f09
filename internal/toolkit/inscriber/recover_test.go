package inscriber_test

import (
	"bytes"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

func (w *world) recover(id, to string, rate inscription.FeeRate) (inscriber.Recovery, error) {
	return w.open().Recover(w.Context(), id, to, fees(rate))
}

// unpaid makes an entry that has shown its address, and whose run has stopped.
func (w *world) unpaid(request inscriber.Request) (id string, asked invoice) {
	run := w.start(request)
	asked = w.invoice(run)
	_, _ = run.stop()
	return w.unfinished(inscriber.Unpaid).Entry, asked
}

func (w *world) stored(id string) []byte {
	return testenv.File(w, filepath.Join(w.journal, id+".json"))
}

func TestFasterRefundKeepsItsDestination(t *testing.T) {
	onEveryNode(t, func(w *world) {
		id, asked := w.unpaid(w.request(nil))
		w.pay(asked.address, 50_000)
		mine := addressOf(w.p2tr)
		must(w.recover(id, mine, perVB))(w)
		must(w.recover(id, "", 5*perVB))(w)

		// The first release did not note the address.
		w.putInJournal(id+".json", regexp.MustCompile(`"refund_to": "\w+",`).ReplaceAll(w.stored(id), nil))
		recovery := must(w.recover(id, "", 10*perVB))(w)
		w.mine(1)
		if w.balance(mine) != recovery.Amount || recovery.To != mine || w.balance(home) > 0 {
			w.Errorf("%+v, and %d sat went to the inscription's address", recovery, w.balance(home))
		}
	})
}

func TestAddressNamedOnGivingUpServesALaterPayment(t *testing.T) {
	w := newCoreWorld(t)
	id, asked := w.unpaid(w.request(nil))
	must(w.recover(id, addressOf(w.p2tr), 0))(t)
	w.pay(asked.address, 50_000)
	if recovery := must(w.recover(id, "", perVB))(t); addressOf(w.tx(*recovery.RefundTxID).TxOut[0].PkScript) != addressOf(w.p2tr) {
		t.Errorf("refunded to %s", recovery.To)
	}
}

func TestRefundIsRedirectedOrTheRateIsNamed(t *testing.T) {
	onEveryNode(t, func(w *world) {
		id, asked := w.unpaid(w.request(nil))
		for range 2 { // Two refunds are under way.
			w.pay(asked.address, 50_000)
			must(w.recover(id, "", 3*perVB))(w)
		}
		other, before := addressOf(w.p2tr), w.stored(id)
		_, err := w.recover(id, other, 3*perVB)
		if !bytes.Equal(before, w.stored(id)) {
			w.Error("the refusal changed the entry")
		}
		recovery := must(w.recover(id, other, w.advisedRate(err)))(w)
		w.mine(1)
		if w.balance(other) != recovery.Amount || w.balance(home) > 0 {
			w.Errorf("%d sat went to the old address", w.balance(home))
		}
	})
}

func TestNodesRefusalLeavesTheEntryAsItWas(t *testing.T) {
	w := newCoreWorld(t)
	id, asked := w.unpaid(w.request(nil))
	w.pay(asked.address, 50_000)
	w.unfinished(inscriber.Paid)
	before := w.stored(id)
	w.onCall("sendrawtransaction", always(w.core.recording.Reply("send, under the relay fee")))
	_, err := w.recover(id, addressOf(w.p2tr), perVB)
	w.fails(err, "higher --fee-rate")
	_, err = w.bump(id, 9*perVB, nil)
	w.fails(err, "min relay fee not met")
	if !bytes.Equal(before, w.stored(id)) {
		t.Errorf("the entry has become:\n%s", w.stored(id))
	}
}

// dropAndGiveUp leaves an entry whose commit and reveal were out, and may come back.
func (w *world) dropAndGiveUp(request inscriber.Request) {
	must(w.inscribe(request))(w)
	w.core.Evict()
	must(w.recover(w.unfinished(inscriber.Unsent).Entry, "", 0))(w)
}

func TestWalletDoesNotSendWhatWasGivenUp(t *testing.T) {
	onCore(t, func(w *world) {
		w.dropAndGiveUp(w.request(w.wallet(1e6)))
		w.core.Restart()
		w.wantMempool(0)
	})
}

func TestFreshStartSpendsTheCoinOfTheCommitThatWasGivenUp(t *testing.T) {
	onCore(t, func(w *world) {
		wallet := w.wallet(1e6)
		for _, funders := range [][]inscriber.Funder{{wallet, wallet}, {w.richFunder(), w.richFunder()}} {
			request := w.request(funders[0])
			first := must(w.inscribe(request))(w)
			coin := w.tx(first.CommitTxID).TxIn[0].PreviousOutPoint
			w.core.Evict()
			must(w.recover(first.Entry, "", 0))(w)
			w.wallet(5000, 6000) // The wallet would prefer these.

			request.Funder = funders[1]
			second := must(w.inscribe(request))(w)
			w.wantInscribed(second, request.Files...)
			if _, err := w.direct.Unspent(w.Context(), coin); err == nil || second.Entry == first.Entry {
				w.Error("the first commit can still be mined")
			}
		}
	})
}

func TestFreshStartFromOtherCoinsIsWarned(t *testing.T) {
	w := newCoreWorld(t)
	wallet, request := w.wallet(1e6), w.request(w.richFunder())
	w.dropAndGiveUp(request)
	request.Funder = wallet
	must(w.inscribe(request))(t)
	w.hears("could still send it")
}

func TestFreshStartIsWarnedUntilTheRefundIsMined(t *testing.T) {
	onCore(t, func(w *world) {
		spare, request := w.richFunder(), w.request(w.richFunder())
		first := must(w.inscribe(request))(w)
		commit := w.tx(first.CommitTxID)
		w.core.Evict()
		must("", w.direct.Send(w.Context(), commit))(w)
		must(w.recover(first.Entry, "", perVB))(w) // The reveal pays more, so other nodes keep that.

		request.Funder = spare
		must(w.open().Quote(w.Context(), request))(w)
		w.hears("until its refund is mined")
		w.mine(1)
		must(w.inscribe(request))(w)
		if said := strings.Join(w.said, "\n"); strings.Contains(said, "Warning") {
			w.Errorf("a needless warning:\n%s", said)
		}
	})
}

func TestFreshStartIsWarnedOfAPaymentThatMayComeBack(t *testing.T) {
	w := newCoreWorld(t)
	funder, request := w.richFunder(), w.request(nil)
	id, asked := w.unpaid(request)
	w.pay(asked.address, asked.amount)
	must(w.inscribe(request))(t)
	w.core.Evict()
	must(w.recover(id, "", 0))(t)
	request.Funder = funder
	must(w.inscribe(request))(t)
	w.hears("could still send it")
}

func TestEntryThatHoldsOnlyDustCanBeGivenUp(t *testing.T) {
	onCore(t, func(w *world) {
		id, asked := w.unpaid(w.request(nil))
		w.pay(asked.address, 330)
		if recovery := must(w.recover(id, addressOf(w.p2tr), 0))(w); recovery.State != inscriber.Abandoned || recovery.RefundTxID != nil {
			w.Errorf("got %+v", recovery)
		}
		w.hears("330 sat")
	})
}

func TestCoinOfACommitThatWasNotNeededIsFreeAgain(t *testing.T) {
	w := newCoreWorld(t)
	funder, request := w.richFunder(), w.request(nil)
	_, asked := w.unpaid(request)
	request.Funder = funder
	must(w.inscribe(request))(t)
	w.core.Evict()
	w.pay(asked.address, asked.amount)
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
	w.list(false)
	must(w.inscribe(w.request(funder)))(t)
}

func TestCommitThatLacksAnEarlierOneNamesItsEntry(t *testing.T) {
	w := newCoreWorld(t)
	wallet := w.wallet(1e6)
	earlier, later := w.request(wallet), w.request(wallet)
	first := must(w.inscribe(earlier))(t)
	must(w.inscribe(later))(t)
	w.core.Evict()
	_, err := w.inscribe(later)
	w.fails(err, "first run the atpx inscribe of entry "+first.Entry)
	must(w.inscribe(earlier))(t)
	w.wantInscribed(must(w.inscribe(later))(t), later.Files...)
}

func TestNewRevealSpendsTheOldOnesCoinAtAnyRate(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		request.Rate = perVB
		old := w.tx(must(w.inscribe(request))(w).RevealTxID)
		w.core.Evict()
		request.To, request.Rate = home, 40*perVB // At which that coin costs more than it holds.
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
		if w.direct.Send(w.Context(), old) == nil {
			w.Error("the old reveal can be mined too")
		}
	})
}

func TestAddressThatIsNamedAgainCountsForRefunds(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.richFunder())
	request.To = addressOf(w.p2tr)
	first := must(w.inscribe(request))(t)
	other := request
	other.To = home
	must(w.inscribe(other))(t)
	w.core.Evict()
	must(w.inscribe(request))(t)
	w.pay(addressOf(w.tx(first.CommitTxID).TxOut[0].PkScript), 5000)
	if recovery := must(w.recover(first.Entry, "", perVB))(t); recovery.To != request.To {
		t.Errorf("refunded to %s", recovery.To)
	}
}

func TestEntryThatWasGivenUpAndCameBackIsNotPaidAgain(t *testing.T) {
	onCore(t, func(w *world) {
		spare, request := w.richFunder(), w.request(w.richFunder())
		first := must(w.inscribe(request))(w)
		commit, reveal := w.tx(first.CommitTxID), w.tx(first.RevealTxID)
		w.dropAndGiveUp(request)

		request.Funder = spare
		must("", w.direct.Send(w.Context(), commit))(w)
		_, err := w.inscribe(request)
		w.fails(err, "its reveal could still be mined")
		must("", w.direct.Send(w.Context(), reveal))(w)
		if again := must(w.inscribe(request))(w); again.RevealTxID != first.RevealTxID {
			w.Error("it was paid again")
		}
	})
}

func TestJournalFromABackupLearnsWhatWasSignedSince(t *testing.T) {
	onEveryNode(t, func(w *world) {
		request := w.request(nil)
		id, asked := w.unpaid(request)
		backup := w.stored(id)
		w.pay(asked.address, asked.amount)
		must(w.inscribe(request))(w)
		first := must(w.bump(id, 3600, nil))(w)
		w.mine(1)
		w.putInJournal(id+".json", backup)
		if again := must(w.inscribe(request))(w); again.RevealTxID != first.RevealTxID || again.Fee != first.Fee {
			w.Errorf("got %+v, want %+v", again, first)
		}
	})
}
