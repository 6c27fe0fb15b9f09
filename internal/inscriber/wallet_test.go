package inscriber_test

import (
	"testing"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/inscriber"
	"github.com/atpx-project/atpx/internal/node/nodetest"
)

func TestWalletNeverSpendsAnInscribedOutput(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	var carriers []wire.OutPoint
	inscribe := func() {
		t.Helper()
		request := w.request(w.wallet())
		result := must(w.inscribe(request))(t)
		w.wantRate(2500, result.CommitTxID, result.RevealTxID)
		carriers = append(carriers, wire.OutPoint{Hash: result.RevealTxID})
		for _, carrier := range carriers {
			must(w.direct.Unspent(t.Context(), carrier))(t)
		}
	}
	inscribe()
	inscribe() // The journal knows the first.
	w.journal = t.TempDir()
	inscribe() // The mempool shows them.
	w.mine(1)
	w.journal = t.TempDir()
	inscribe() // Their block shows them.
	w.mine(1)
	w.core.prune()
	w.journal = t.TempDir()
	inscribe() // Only the wallet has them.

	for coin, locked := range w.core.locked {
		if locked {
			t.Errorf("%v was left locked", coin)
		}
	}
}

func TestWalletPaysWithOnlyTheRecordedCalls(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	w.core.prune()
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		for _, exchange := range w.core.recording {
			if exchange.Method == call.Method {
				return nil
			}
		}
		return w.core.recording.Reply("unknown method")
	})
	request := w.request(w.wallet())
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
	w := newCoreWorld(t)
	coin := w.coin(w.p2tr, 1e6)
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "gettxspendingprevout" || call.Method == "getrawmempool" {
			return w.core.recording.Reply("unknown method")
		}
		return nil
	})
	must(w.proxy.Client().Unspent(t.Context(), coin.OutPoint))(t)
}

func TestWalletDryRunAsksForNoAddressAndNoSignature(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	request := w.request(w.wallet())
	quote := must(w.open().Quote(t.Context(), request))(t)
	if w.proxy.Calls("getnewaddress")+w.proxy.Calls("signrawtransactionwithwallet") > 0 {
		t.Error("the dry run used the wallet")
	}
	if result := must(w.inscribe(request))(t); result.Fee != quote.Fee() || quote.Parts[0].VSize != 154 {
		t.Errorf("paid %d, quoted %+v", result.Fee, quote)
	}
}

func TestWalletRaisesTheFee(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	request := w.request(w.wallet())
	first := must(w.inscribe(request))(t)
	result := must(w.bump(first.Entry, 40*perVB, w.wallet()))(t)
	w.wantRate(40*perVB, first.CommitTxID, result.RevealTxID)
	w.wantInscribed(result, request.Files...)
}

func TestWalletFaultsSendNothing(t *testing.T) {
	w := newCoreWorld(t)
	w.coin(w.p2tr, 1e6)
	recorded := w.core.recording.Reply
	for words, fault := range map[string]struct {
		method string
		reply  *nodetest.Reply
	}{
		"loadwallet":         {"getnewaddress", recorded("wallet not loaded")},
		"holds too little":   {"fundrawtransaction", recorded("no funds")},
		"amount too small":   {"fundrawtransaction", recorded("dust")},
		"is locked":          {"signrawtransactionwithwallet", recorded("wallet locked")},
		"that was ordered":   {"signrawtransactionwithwallet", recorded("sign")}, // It pays some other address.
		"cannot sign alone":  {"signrawtransactionwithwallet", nodetest.Result(object{"hex": "", "complete": false})},
		"already-in-mempool": {"testmempoolaccept", recorded("test again, in the mempool")},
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

func TestPrunedCoreStillFindsEveryCoin(t *testing.T) {
	w := newCoreWorld(t)
	request := w.request(nil)
	run := w.start(request)
	asked := w.invoice(run)
	_, _ = run.stop()
	w.pay(asked.address, asked.amount)
	w.mine(3)
	w.core.prune()
	result := must(w.inscribe(request))(t)
	w.wantInscribed(result, request.Files...)

	w.pay(asked.address, 5000)
	w.mine(3)
	w.core.prune()
	if late := w.unfinished(inscriber.Inscribed); late.Held != 5000 || late.IDs[0] != result.IDs[0] {
		t.Errorf("listed %+v", late)
	}
}
