package inscriber_test

import (
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

func TestWalletNeverSpendsAnInscribedOutput(t *testing.T) {
	onCore(t, func(w *world) {
		wallet := w.wallet(1e6)
		var carriers []wire.OutPoint
		inscribe := func() {
			w.Helper()
			result := must(w.inscribe(w.request(wallet)))(w)
			w.wantRate(2500, result.RevealTxID)
			carriers = append(carriers, wire.OutPoint{Hash: result.RevealTxID})
			for _, carrier := range carriers {
				must(w.direct.Unspent(w.Context(), carrier))(w)
			}
		}
		inscribe()
		inscribe() // The journal knows the first.
		w.journal = w.TempDir()
		inscribe() // The mempool shows them.
		w.mine(1)
		w.journal = w.TempDir()
		inscribe() // Their block shows them.
		w.mine(1)
		w.core.prune()
		w.journal = w.TempDir()
		inscribe() // Only the wallet has them.
		w.wantNoLocks()
	})
}

func TestEarlierInscriptionsCostNoFundingRounds(t *testing.T) {
	onCore(t, func(w *world) {
		wallet := w.wallet(1e6)
		for range 8 {
			before := w.proxy.Calls("fundrawtransaction")
			must(w.inscribe(w.request(wallet)))(w)
			w.mine(1)
			if rounds := w.proxy.Calls("fundrawtransaction") - before; rounds > 2 {
				w.Fatalf("funding took %d rounds", rounds)
			}
		}
	})
}

func TestPaymentMadeWhileTheUserThinksIsNotReplaced(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		request.Rate = 50 * perVB
		var rent chainhash.Hash
		w.thinking = func() { rent = must(w.payFrom(w.core.agent, invoice{home, 5e5}, 2*perVB))(w) }
		_, err := w.inscribe(request)
		w.fails(err, "nothing was sent")
		w.wantNothingSent()
		w.wantNoLocks()

		w.thinking = nil
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
		if w.balance(home) != 5e5 {
			w.Errorf("the payment %s was replaced", rent)
		}
	})
}

func TestWalletCannotTakeACoinJustBeforeTheBroadcast(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		request.Rate = 50 * perVB
		w.onSend(1, func(nodetest.Call) *nodetest.Reply {
			if _, err := w.payFrom(w.core.agent, invoice{home, 5e5}, 2*perVB); err == nil {
				w.Error("the wallet paid with the commit's coin")
			}
			return nil
		})
		w.wantInscribed(must(w.inscribe(request))(w), request.Files...)
	})
}

func TestLocksOfAKilledRunAreUndoneByTheNext(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		w.setFault(func(nodetest.Call) *nodetest.Reply {
			if w.proxy.Calls("testmempoolaccept") > 0 {
				return nodetest.HangUp()
			}
			return nil
		})
		_, err := w.inscribe(request)
		w.fails(err, "unavailable")
		w.setFault(nil)
		w.list(false)
		w.wantNoLocks()
	})
}

func TestCoinThatTheUserHasJustLockedStaysLocked(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		coin := must(w.core.agent.Coins(w.Context()))(w)[0]
		w.thinking = func() { must("", w.core.agent.Lock(w.Context(), coin.OutPoint))(w) }
		_, err := w.inscribe(request)
		w.fails(err, "spent or locked")
		if free := must(w.core.agent.Coins(w.Context()))(w); len(free) > 0 {
			w.Error("the user's lock was undone")
		}
	})
}

func TestWalletWithoutTaprootPays(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.wallet(1e6))
	w.onCall("getnewaddress", func(call nodetest.Call) *nodetest.Reply {
		var kind string
		if call.Param(1, &kind); kind != "bech32" {
			return w.core.recording.Reply("address, wallet without taproot")
		}
		return nodetest.Result(home)
	})
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
	if w.balance(home) != 546 {
		t.Error("the reveal's output went elsewhere")
	}
}

func TestWalletWithUnconfirmedCoinsIsToldToWait(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet())
		w.pay(w.addressIn(w.core.agent), 1e5)
		_, err := w.inscribe(request)
		w.fails(err, "100000 sat of its coins only once they are confirmed")
		w.mine(1)
		must(w.inscribe(request))(w)
	})
}

func TestQuoteHasTheSizeOfACommitThatPaysForItsParent(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e6))
		request.Rate = 20 * perVB
		must(w.payFrom(w.core.agent, invoice{home, 1000}, perVB))(w)
		size := inscription.VSize(w.tx(must(w.inscribe(request))(w).CommitTxID))
		if quoted := w.quotes[0].Parts[0]; quoted.VSize != size || quoted.Fee <= request.Rate.Fee(size) {
			w.Errorf("quoted %+v for %d vB", quoted, size)
		}
	})
}

func TestWalletPaysWithoutTheOptionalCalls(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.wallet(1e6))
	w.core.prune()
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "gettransaction" || call.Method == "lockunspent" {
			return w.core.recording.Reply("not in rpcwhitelist")
		}
		return nil
	})
	w.wantInscribed(must(w.inscribe(request))(t), request.Files...)
	w.hears("cannot show where the coin")
}

func TestCoresWordOnAnOutputIsEnough(t *testing.T) {
	core := nodetest.Start(t)
	core.Intercept(func(nodetest.Call) *nodetest.Reply { return nodetest.Recorded(t).Reply("unconfirmed output") })
	coin := must(core.Client().Unspent(t.Context(), wire.OutPoint{}))(t)
	if coin.Value != 10_000 || core.Calls("gettxspendingprevout")+core.Calls("getrawmempool") > 0 {
		t.Errorf("got %+v, or asked the node more", coin)
	}
}

func TestCoreThatGivesNoDescriptorsNeedsNoMempool(t *testing.T) {
	w := newWorld(t)
	coin, recording := w.coin(w.p2tr, 1e6), nodetest.Recorded(t)
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		switch call.Method {
		case "getnetworkinfo":
			return recording.Reply("network")
		case "gettxspendingprevout", "getrawmempool":
			return recording.Reply("unknown method")
		}
		return nil
	})
	must(w.proxy.Client().Unspent(t.Context(), coin.OutPoint))(t)
}

func TestWalletDryRunAsksForNoAddressAndNoSignature(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.wallet(1e6))
	quote := must(w.open().Quote(t.Context(), request))(t)
	if w.proxy.Calls("getnewaddress")+w.proxy.Calls("signrawtransactionwithwallet") > 0 {
		t.Error("the dry run used the wallet")
	}
	if result := must(w.inscribe(request))(t); result.Fee != quote.Fee() || quote.Parts[0].VSize != 154 {
		t.Errorf("paid %d, quoted %+v", result.Fee, quote)
	}
}

func TestWalletRaisesTheFeeWithTheSmallestCoinThatWillDo(t *testing.T) {
	onCore(t, func(w *world) {
		request := w.request(w.wallet(1e8))
		first := must(w.inscribe(request))(w)
		w.core.Evict() // So that the wallet can be given confirmed coins while the reveal waits.
		wallet := w.wallet(3000, 50_000, 2e8)
		w.core.Restart()

		result := must(w.bump(first.Entry, 40*perVB, wallet))(w)
		w.wantRate(40*perVB, first.CommitTxID, result.RevealTxID)
		if change := w.tx(result.RevealTxID).TxOut[1].Value; change > 50_000 {
			w.Errorf("%d sat pass through the reveal", change)
		}
		w.wantInscribed(result, request.Files...)
	})
}

func TestWalletFaultsSendNothing(t *testing.T) {
	w := newCoreWorld(t)
	w.wallet(1e6)
	recorded := w.core.recording.Reply
	for words, fault := range map[string]struct {
		method string
		reply  *nodetest.Reply
	}{
		"loadwallet":           {"getnewaddress", recorded("wallet not loaded")},
		"holds too little":     {"fundrawtransaction", recorded("no funds")},
		"amount too small":     {"fundrawtransaction", recorded("dust")},
		"is locked":            {"signrawtransactionwithwallet", recorded("wallet locked")},
		"that was ordered":     {"signrawtransactionwithwallet", recorded("sign")}, // It pays some other address.
		"cannot sign alone":    {"signrawtransactionwithwallet", nodetest.Result(object{"hex": "", "complete": false})},
		"after the next block": {"fundrawtransaction", recorded("fund, chain too long")},
		"already-in-mempool":   {"testmempoolaccept", recorded("test again, in the mempool")},
	} {
		w.setFault(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == fault.method {
				return fault.reply
			}
			return nil
		})
		_, err := w.inscribe(w.request(w.wallet()))
		w.fails(err, words)
	}
	w.wantNothingSent()
	w.wantNoLocks()
}

func TestTrialThatWouldReplaceAPaymentStopsTheCommit(t *testing.T) {
	w := newCoreWorld(t)
	w.onCall("testmempoolaccept", func(call nodetest.Call) *nodetest.Reply {
		var pair []string
		if call.Param(0, &pair); len(pair) == 2 {
			return w.core.recording.Reply("trial of commit and reveal, the commit would replace a payment")
		}
		return w.core.recording.Reply("trial of that commit alone, which is allowed")
	})
	_, err := w.inscribe(w.request(w.richFunder()))
	w.fails(err, "replacement-disallowed")
	w.wantNothingSent()
}

func TestRevealThatCoreWouldRefuseStopsTheCommit(t *testing.T) {
	w := newCoreWorld(t)
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		var pair []string
		if call.Method == "testmempoolaccept" && call.Param(0, &pair) && len(pair) == 2 {
			return nodetest.Result([]object{{}, {"allowed": false, "reject-reason": "datacarrier"}})
		}
		return nil
	})
	_, err := w.inscribe(w.request(w.richFunder()))
	w.fails(err, "datacarrier")
	w.wantNothingSent()
}

func TestNodesEstimateIsTheDefaultRate(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(w.richFunder())
	request.Rate = 0
	_, err := w.inscribe(request)
	w.fails(err, "no fee estimate")
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "estimatesmartfee" {
			return nodetest.Result(object{"feerate": 0.00004321, "blocks": 6})
		}
		return nil
	})
	result := must(w.inscribe(request))(t)
	w.wantRate(4321, result.CommitTxID, result.RevealTxID)
}
