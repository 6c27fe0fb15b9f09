package node_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// replaying returns a client of a Core that gives the recorded cases, and the
// calls that it got.
func replaying(t *testing.T, cases ...string) (*node.Client, <-chan nodetest.Call) {
	recording, fake := nodetest.Recorded(t), nodetest.Start(t)
	calls := make(chan nodetest.Call, 10)
	fake.Intercept(func(call nodetest.Call) *nodetest.Reply {
		for _, name := range cases {
			if exchange := recording[name]; exchange.Method == call.Method && exchange.Path == call.Path {
				calls <- call
				return recording.Reply(name)
			}
		}
		return nil
	})
	return fake.Client(), calls
}

func TestWalletPathAsRecordedFromCore(t *testing.T) {
	ctx, recording := t.Context(), nodetest.Recorded(t)
	client, calls := replaying(t, "address", "coins", "fund", "sign", "would accept", "send")
	wallet := client.Wallet("agent")
	// asRecorded checks the outcome of a call, and its first parameter.
	asRecorded := func(name string, err error) nodetest.Call {
		t.Helper()
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		call := <-calls
		if want := recording[name].Params[0]; !bytes.Equal(call.Params[0], want) {
			t.Errorf("%s: sent %s, want %s", name, call.Params[0], want)
		}
		return call
	}

	address, err := wallet.NewAddress(ctx)
	asRecorded("address", err)
	coins, err := wallet.Coins(ctx)
	asRecorded("coins", err)
	if len(address) != 64 || len(coins) != 1 || coins[0].Value != 50e8 {
		t.Fatalf("address %s, coins %v", address, coins)
	}

	script, _ := hex.DecodeString("0014751e76e8199196d454941c45d1b3a323f1433bd6")
	request := wire.NewMsgTx(2)
	request.AddTxOut(wire.NewTxOut(10_000, script))
	funded, fee, err := wallet.Fund(ctx, request, 2500, true)
	var options map[string]json.RawMessage
	asRecorded("fund", err).Param(1, &options)
	if fee != 328 || funded.TxIn[0].PreviousOutPoint != coins[0].OutPoint || string(options["fee_rate"]) != "2.5" {
		t.Errorf("fee %d with options %s", fee, options)
	}
	signed, err := wallet.Sign(ctx, funded)
	asRecorded("sign", err)
	asRecorded("would accept", client.Try(ctx, signed, signed))
	<-calls // The pair.
	asRecorded("send", client.Send(ctx, signed))
}

func TestSendingAsRecordedFromCore(t *testing.T) {
	for name, wantRefusal := range map[string]bool{"send again, in the mempool": false, "send again, mined": false, "input unknown": true} {
		client, _ := replaying(t, name)
		err := client.Send(t.Context(), nodetest.Spend(wire.TxWitness{{1}}))
		if _, refused := errors.AsType[*node.RefusedError](err); refused != wantRefusal || !refused && err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCoinsAndFeesAsRecordedFromCore(t *testing.T) {
	ctx := t.Context()
	client, _ := replaying(t, "unconfirmed output", "find coins", "mempool", "mempool list", "no fee data")
	coin, err1 := client.Unspent(ctx, wire.OutPoint{})
	found, err2 := client.SearchUnspent(ctx, "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080")
	txids, err3 := client.Mempool(ctx)
	relay, err4 := client.RelayFees(ctx)
	estimate, err5 := client.EstimateFeeRate(ctx)
	if err := errors.Join(err1, err2, err3, err4, err5); err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(int(coin.Value), coin.Height, found.Height, found.Coins[0].Height, found.Coins[0].OutPoint.Hash == txids[0], relay.Least, estimate)
	if want := "10000 0 102 102 true 1 0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	client, _ = replaying(t, "spent or unknown output")
	if _, err := client.Unspent(ctx, wire.OutPoint{}); !errors.Is(err, node.ErrNotFound) {
		t.Errorf("a spent output: %v", err)
	}
}
