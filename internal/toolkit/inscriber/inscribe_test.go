package inscriber_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

func TestFundingKeyPaysExactlyWhatWasQuoted(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.funder(w.coin(w.p2tr, 1500), w.coin(w.p2wpkh, 9000)), newIdentity(t, "Ada"), newIdentity(t, "Bo"))
	quote := must(w.open().Quote(t.Context(), request))(t)
	if files, _ := filepath.Glob(filepath.Join(w.journal, "*.json")); len(files)+len(w.quotes)+w.proxy.Calls("testmempoolaccept") > 0 {
		t.Fatalf("a dry run asked, signed or saved something: %v", files)
	}
	w.wantNothingSent()

	result := must(w.inscribe(request))(t)
	w.unfinished(inscriber.Unconfirmed)
	w.wantInscribed(result, request.Files...)
	fee := w.wantRate(2500, result.CommitTxID) + w.wantRate(2500, result.RevealTxID)
	if fee != quote.Fee() || fee != result.Fee || !slices.Equal(quote.Parts, w.quotes[0].Parts) {
		t.Errorf("paid %d, reported %d, quoted %+v and %+v", fee, result.Fee, quote, w.quotes[0])
	}
	if left := w.balance(addressOf(w.p2tr)); left != 10_500-fee || result.Change != result.CommitTxID.String()+":1" {
		t.Errorf("the key has %d sat left after fees of %d; change %q", left, fee, result.Change)
	}
	if listed := w.list(false); len(listed) > 0 || w.list(true)[0].State != inscriber.Inscribed {
		t.Errorf("still unfinished: %+v", listed)
	}
}

func TestNothingMovesWhenACheckFails(t *testing.T) {
	w := newWorld(t)
	unpriced := w.request(nil)
	unpriced.Rate = 0
	_, err := w.inscribe(unpriced)
	w.fails(err, "no fee estimate")

	rich, poor := w.richFunder(), w.funder(w.coin(w.p2tr, 1000))
	strangers := w.pay(home, 1e6)
	for words, spoil := range map[string]func(*inscriber.Request){
		"Bitcoin Core will send":    func(r *inscriber.Request) { r.Rate = 10_001 * perVB },
		"over the cap":              func(r *inscriber.Request) { r.Max = 500 },
		"relays nothing under 1 ":   func(r *inscriber.Request) { r.Rate = 999 },
		"not an address of regtest": func(r *inscriber.Request) { r.To = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4" },
		"dust":                      func(r *inscriber.Request) { r.Postage = 293 },
		"short of":                  func(r *inscriber.Request) { r.Funder = poor },
		"give --to":                 func(r *inscriber.Request) { r.Funder = nil },
		"not the funding key's":     func(r *inscriber.Request) { r.Funder = w.funder(inscription.Coin{OutPoint: strangers}) },
		"spent, or unknown":         func(r *inscriber.Request) { r.Funder = w.funder(inscription.Coin{}) },
		"is spent": func(r *inscriber.Request) {
			r.Funder = w.funder(inscription.Coin{OutPoint: wire.OutPoint{Hash: strangers.Hash, Index: 9}})
		},
		"has no wallets": func(r *inscriber.Request) { r.Funder = inscriber.WalletFunder{Wallet: w.proxy.Client().Wallet("a")} },
		"a duplicate": func(r *inscriber.Request) {
			r.Check = func(context.Context) error { return errors.New("a duplicate") }
		},
	} {
		request := w.request(rich)
		spoil(&request)
		_, err := w.inscribe(request)
		w.fails(err, words)
		_, err = w.open().Quote(t.Context(), request)
		w.fails(err, words)
	}
	w.answer = errors.New("no")
	for _, funder := range []inscriber.Funder{rich, nil} {
		_, err := w.inscribe(w.request(funder))
		w.fails(err, "no")
	}
	w.wantNothingSent()
	if len(w.invoices) > 0 || len(w.list(true)) > 0 {
		t.Error("an address was shown, or an entry made")
	}
}

func TestRateThatCoreRefusesBroadcastsNothing(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.funder(w.coin(w.p2tr, 1e8)))
	request.Fees = inscriber.Fees{Rate: 10_001 * perVB, Max: btcutil.MaxSatoshi}
	_, err := w.inscribe(request)
	w.fails(err, "10001 sat/vB is over the 10000")
	w.wantNothingSent()
}

func TestRefusedRevealIsRecovered(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	request.To = home
	w.onSend(2, refuse("some policy"))
	_, err := w.inscribe(request)
	w.fails(err, "atpx journal recover")

	stuck := w.unfinished(inscriber.Paid)
	cheap := must(w.open().Recover(t.Context(), stuck.Entry, "", fees(perVB)))(t)
	w.unfinished(inscriber.Refunding)
	if again := must(w.open().Recover(t.Context(), stuck.Entry, "", fees(perVB)))(t); *again.RefundTxID != *cheap.RefundTxID {
		t.Error("recovering again made another refund")
	}
	recovery := must(w.open().Recover(t.Context(), stuck.Entry, "", fees(3*perVB)))(t)
	w.mine(1)
	if got := w.balance(home); got != recovery.Amount || got != stuck.Held-w.wantRate(3*perVB, *recovery.RefundTxID) {
		t.Errorf("%d of %d sat came back, reported as %d", got, stuck.Held, recovery.Amount)
	}
	if listed := w.list(false); len(listed) > 0 {
		t.Errorf("still unfinished: %+v", listed)
	}
	request.Funder = w.richFunder()
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
}

// Each call to the node is cut off in turn, before and after the node acts on
// it. The rerun is given other coins, with which it could pay again.
func TestCrashAtAnyCallNeverCommitsTwice(t *testing.T) {
	w := newWorld(t)
	spare := w.richFunder()
	for crash, finished := 0, false; !finished; crash++ {
		first := w.richFunder()
		request := w.request(first)
		in, calls := w.open(), 0
		w.setFault(func(call nodetest.Call) *nodetest.Reply {
			if calls++; calls <= crash/2 {
				return nil
			}
			if calls == crash/2+1 && crash%2 == 1 {
				w.forward(call)
			}
			return nodetest.HangUp()
		})
		_, err := in.Inscribe(t.Context(), request)
		finished = err == nil
		w.setFault(nil)

		if len(w.list(false)) > 0 {
			request.Funder = spare
		}
		result := must(w.inscribe(request))(t)
		w.wantMempool(2)
		if paidWith := w.tx(result.CommitTxID).TxIn[0].PreviousOutPoint; paidWith != first.Coins[0] {
			t.Fatalf("after crash %d, the rerun paid with other coins", crash)
		}
		w.wantInscribed(result, request.Files...)
	}
}

func TestKillBetweenBroadcastsResumesFromDisk(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	w.onSend(2, hangUp)
	_, err := w.inscribe(request)
	w.fails(err, "run the same command again")
	w.wantMempool(1)
	w.mine(3)
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
	if len(w.quotes) != 1 {
		t.Errorf("the user was asked %d times", len(w.quotes))
	}
}

func TestNothingIsSentIfSavingFails(t *testing.T) {
	w := newWorld(t)
	// The folder goes at the last moment before each of the two saves.
	for _, before := range []string{"getrawtransaction", "testmempoolaccept"} {
		w.setFault(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == before {
				os.RemoveAll(w.journal)
			}
			return nil
		})
		_, err := w.inscribe(w.request(w.richFunder()))
		w.fails(err, "cannot write the journal")
		if trials := w.proxy.Calls("testmempoolaccept"); before != "testmempoolaccept" && trials > 0 {
			t.Error("the node saw a commit whose key was not saved")
		}
	}
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "getrawmempool" {
			os.RemoveAll(w.journal)
		}
		return nil
	})
	_, err := w.inscribe(w.request(nil))
	w.fails(err, "cannot write the journal")
	w.wantNothingSent()
	if len(w.invoices) > 0 {
		t.Error("an address was shown whose key was not saved")
	}
}

func TestLostReplyToAnAcceptedRevealGivesTheSameTxID(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	accepted := make(chan string, 1)
	w.onSend(2, func(call nodetest.Call) *nodetest.Reply {
		var digits string
		call.Param(0, &digits)
		accepted <- decode(digits).TxID()
		w.forward(call)
		return nodetest.HangUp()
	})
	_, err := w.inscribe(request)
	w.fails(err, "may or may not be out")
	txid := <-accepted

	request.Check = func(context.Context) error { return errors.New("by now a duplicate") }
	for _, blocks := range []int{1, 10, 1} {
		if result := must(w.inscribe(request))(t); result.RevealTxID.String() != txid {
			t.Errorf("the rerun gave %s, want %s", result.RevealTxID, txid)
		}
		w.mine(blocks)
	}
	if sends := w.proxy.Calls("sendrawtransaction"); sends != 2 {
		t.Errorf("%d broadcasts, want 2", sends)
	}
}

func TestChangeAtTheDustLimit(t *testing.T) {
	w := newWorld(t)
	quote := must(w.open().Quote(t.Context(), w.request(w.richFunder())))(t)
	for change, outputs := range map[btcutil.Amount]int{293: 1, 294: 2} {
		request := w.request(w.funder(w.coin(w.p2wpkh, quote.Fee()+quote.Output+change)))
		result := must(w.inscribe(request))(t)
		w.wantInscribed(result, request.Files...)
		w.wantRate(2500, result.CommitTxID, result.RevealTxID)
		if quoted, got := w.quotes[len(w.quotes)-1].Output, w.tx(result.RevealTxID).TxOut[0].Value; int64(quoted) != got {
			t.Errorf("quoted an output of %d sat, and made one of %d", quoted, got)
		}
		if got := len(w.tx(result.CommitTxID).TxOut); got != outputs {
			t.Errorf("with %d sat to spare the commit has %d outputs, want %d", change, got, outputs)
		}
	}
}

func TestInscribedOutputNeverFundsTheNext(t *testing.T) {
	w := newWorld(t)
	funder := w.richFunder()
	request := w.request(funder)
	request.Postage = 50_000
	first := must(w.inscribe(request))(t)
	carrier := inscription.Coin{OutPoint: wire.OutPoint{Hash: first.RevealTxID}}

	_, err := w.inscribe(w.request(w.funder(carrier)))
	w.fails(err, "carries the inscription of entry "+first.Entry)
	richer := w.request(funder)
	richer.Rate = 100 * perVB // Enough to replace the first commit, were it allowed to.
	_, err = w.inscribe(richer)
	w.fails(err, "left its change in "+first.Change)

	next := w.request(w.funder(inscription.Coin{OutPoint: must(inscription.ParseOutPoint(first.Change))(t)}))
	w.wantInscribed(must(w.inscribe(next))(t), next.Files...)

	w.journal = t.TempDir() // On another machine, only the node knows.
	_, err = w.inscribe(w.request(w.funder(carrier)))
	w.fails(err, "holds an inscription")
	must(w.direct.Unspent(t.Context(), carrier.OutPoint))(t)
}

func TestUnsentCommit(t *testing.T) {
	// start leaves a commit that is in the journal and nowhere else.
	start := func(t *testing.T) (*world, inscriber.Request, inscription.Coin) {
		w := newWorld(t)
		coin := w.coin(w.p2tr, 1e6)
		request := w.request(w.funder(coin))
		w.onSend(1, hangUp)
		_, err := w.inscribe(request)
		w.fails(err, "may or may not be out")
		w.unfinished(inscriber.Unsent)
		return w, request, coin
	}
	t.Run("keeps its coins from other inscriptions until it is given up", func(t *testing.T) {
		w, request, _ := start(t)
		other := w.request(request.Funder)
		_, err := w.inscribe(other)
		w.fails(err, "promised to the unsent commit")
		must(w.open().Recover(t.Context(), w.unfinished(inscriber.Unsent).Entry, "", fees(0)))(t)
		w.wantInscribed(must(w.inscribe(other))(t), other.Files...)
	})
	t.Run("if refused, is replaced by one that spends the same coins", func(t *testing.T) {
		w, request, coin := start(t)
		request.Funder, request.Rate = w.richFunder(), 9*perVB
		w.onSend(1, refuse("mempool min fee not met"))
		result := must(w.inscribe(request))(t)
		if w.tx(result.CommitTxID).TxIn[0].PreviousOutPoint != coin.OutPoint {
			t.Error("both commits could be mined")
		}
		w.wantRate(9*perVB, result.CommitTxID, result.RevealTxID)
	})
	t.Run("is made anew only once its coins are spent in a block", func(t *testing.T) {
		w, request, coin := start(t)
		request.Funder = w.richFunder()
		w.spend(coin, invoice{home, 5000}, perVB)
		_, err := w.inscribe(request)
		w.fails(err, "once that is mined")
		w.mine(1)
		w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
		if w.balance(home) != 5000 {
			t.Error("the other payment was replaced")
		}
	})
}

func TestCommitThatFailsItsTrialLeavesNothingToFinish(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method != "testmempoolaccept" {
			return nil
		}
		return nodetest.Result([]object{{"reject-reason": "bad-txns-premature-spend-of-coinbase"}})
	})
	_, err := w.inscribe(request)
	w.fails(err, "premature")
	w.wantNothingSent()
	w.setFault(nil)
	request.Funder = w.richFunder()
	if result := must(w.inscribe(request))(t); len(w.tx(result.CommitTxID).TxIn) != 1 || len(w.list(true)) != 1 {
		t.Error("the failed try still counts")
	}
}

func TestRevealOverTheChainLimitFollowsOnceItsCommitIsMined(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if txids, _ := w.direct.Mempool(t.Context()); call.Method == "sendrawtransaction" && len(txids) > 0 {
			return nodetest.Refuse(-26, "too-long-mempool-chain, exceeds ancestor size limit [limit: 101000]")
		}
		return nil
	})
	_, err := w.start(request).wait()
	w.fails(err, "Run this again once the commit is mined")
	w.mine(1)
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
}

func TestNodeThatAnswersOnlyWhatIsNeeded(t *testing.T) {
	needed := []string{"getblockchaininfo", "getblockhash", "getblockheader", "getblock", "getrawmempool", "getrawtransaction", "gettxout", "sendrawtransaction"}
	for name, refusal := range map[string]*nodetest.Reply{
		"unknown method": nodetest.Refuse(-32601, "Method not found"),
		"other code":     nodetest.Refuse(-1, "Command unimplemented"),
		"whitelist":      nodetest.Raw(http.StatusForbidden, ""),
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.setFault(func(call nodetest.Call) *nodetest.Reply {
				if slices.Contains(needed, call.Method) {
					return nil
				}
				return refusal
			})
			request := w.request(w.richFunder())
			result := must(w.inscribe(request))(t)

			richer := w.request(request.Funder)
			richer.Rate = 100 * perVB // Enough to replace the first commit.
			_, err := w.inscribe(richer)
			w.fails(err, "is spent")
			w.wantInscribed(result, request.Files...)
		})
	}
}

func TestReorganisationUnfinishesAnEntry(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	result := must(w.inscribe(request))(t)
	blocks := w.mine(10)
	if listed := w.list(false); len(listed) > 0 {
		t.Fatalf("unfinished: %+v", listed)
	}
	if err := w.btcd.Invalidate(t.Context(), blocks[0]); err != nil {
		t.Fatal(err)
	}
	w.unfinished(inscriber.Unconfirmed)
	if again := must(w.inscribe(request))(t); again.RevealTxID != result.RevealTxID {
		t.Error("the rerun revealed anew")
	}
}

func TestRunsAtOnceShareOneCommit(t *testing.T) {
	w := newWorld(t)
	file := newIdentity(t, "Ada")
	var runs []func() error
	for range 4 {
		in, request := w.open(), w.request(w.richFunder(), file)
		runs = append(runs, func() error { _, err := in.Inscribe(t.Context(), request); return err })
	}
	var group errgroup.Group
	for _, run := range runs {
		group.Go(run)
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	w.wantMempool(2)
}

func TestDocumentIsInOneEntryAtMost(t *testing.T) {
	w := newWorld(t)
	ada, bo := newIdentity(t, "Ada"), newIdentity(t, "Bo")
	first := must(w.inscribe(w.request(w.richFunder(), ada, bo)))(t)
	funder := w.richFunder()
	for _, files := range [][]inscriber.File{{bo}, {bo, ada}, {newIdentity(t, "Cy"), ada}} {
		_, err := w.inscribe(w.request(funder, files...))
		w.fails(err, "already in entry "+first.Entry)
	}
	resaved := readFile(t, "copy.json", append(bytes.Clone(ada.Bytes()), "\r\n"...))
	if again := must(w.inscribe(w.request(funder, resaved, bo)))(t); again.RevealTxID != first.RevealTxID {
		t.Error("a file that was saved again was inscribed again")
	}
}

func TestRevealWaitsForACommitThatIsBroadcastPrivately(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.richFunder())
	private := make(chan nodetest.Call, 1)
	w.onSend(1, func(call nodetest.Call) *nodetest.Reply {
		private <- call
		return w.core.recording.Reply("send")
	})
	run := w.start(request)
	w.hears("to reach the node's mempool")
	w.forward(<-private)
	w.wantInscribed(must(run.wait())(t), request.Files...)
}

func TestDocumentsAreCheckedAgainAfterTheUsersAnswer(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.richFunder())
	var overtaken error
	request.Check = func(context.Context) error { return overtaken }
	w.thinking = func() { overtaken = errors.New("by now a duplicate") }
	_, err := w.inscribe(request)
	w.fails(err, "by now a duplicate")
	w.wantNothingSent()
}

func TestDroppedRevealGoesWhereTheUserLastSaid(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.richFunder())
		must(w.inscribe(request))(w)
		w.core.Evict()
		request.To, w.answer = home, errors.New("no")
		_, err := w.inscribe(request)
		w.fails(err, "no")
		w.wantMempool(0)

		w.answer = nil
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
		if w.balance(home) != 546 {
			w.Error("the reveal kept its old destination")
		}
	})
}
