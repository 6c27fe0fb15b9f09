package inscriber_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

type object = map[string]any

// core is a Bitcoin Core, real or fake. The test sees all of its chain. To the
// inscriber it has no txindex, and only the blocks that are not pruned.
type core struct {
	*coretest.Core
	world       *world
	recording   nodetest.Recording
	bank, agent node.Wallet // Strangers' money, and the user's.
	prunedBelow atomic.Int64
}

func coreWorld(t *testing.T, start func(testing.TB, ...string) *coretest.Core, flags ...string) *world {
	running := start(t, append(flags, "-txindex")...)
	w := worldAround(t, running.Client)
	w.core = &core{Core: running, world: w, recording: nodetest.Recorded(t), bank: running.NewWallet("bank"), agent: running.NewWallet("agent")}
	running.Mine(1, w.addressIn(w.core.bank))
	w.mine(100)
	return w
}

// newCoreWorld has the fake, for tests that bring in all that matters as faults.
func newCoreWorld(t *testing.T) *world {
	t.Parallel()
	return coreWorld(t, coretest.Fake)
}

// onCore runs a test on the fake and, if there is one, on a real Bitcoin Core.
func onCore(t *testing.T, test func(*world), flags ...string) {
	t.Parallel()
	t.Run("fake Core", func(t *testing.T) { test(coreWorld(t, coretest.Fake, flags...)) })
	t.Run("real Core", func(t *testing.T) { test(coreWorld(t, coretest.Start, flags...)) })
}

func onEveryNode(t *testing.T, test func(*world)) {
	t.Run("btcd", func(t *testing.T) { test(newWorld(t)) })
	t.Run("Esplora", func(t *testing.T) { test(newWorld(t).throughEsplora()) })
	onCore(t, test)
}

func (c *core) answer(call nodetest.Call) *nodetest.Reply {
	ctx, direct, prunedBelow := context.Background(), c.world.direct, int(c.prunedBelow.Load())
	var hash chainhash.Hash
	call.Param(0, &hash)
	switch call.Method {
	case "getrawtransaction":
		if !c.world.inMempool(hash) {
			return nodetest.Refuse(-5, "No such mempool transaction.") // It may be one of a batch, so it needs its own ID.
		}
	case "getblock":
		if height, _, _ := direct.Locate(ctx, hash); height < prunedBelow {
			return c.recording.Reply("pruned block")
		}
	case "getblockchaininfo":
		var info object
		if prunedBelow > 0 && direct.Call(ctx, call.Method, &info) == nil {
			info["pruned"], info["pruneheight"] = true, prunedBelow
			return nodetest.Result(info)
		}
	}
	return c.world.forward(call)
}

func (w *world) inMempool(txid chainhash.Hash) bool {
	txids, _ := w.direct.Mempool(context.Background())
	return slices.Contains(txids, txid)
}

// prune takes away every block so far.
func (c *core) prune() {
	c.prunedBelow.Store(int64(must(c.Client.Status(context.Background()))(c.world).Height + 1))
}

// wallet is the user's, with these coins more, all confirmed.
func (w *world) wallet(coins ...btcutil.Amount) inscriber.WalletFunder {
	for _, amount := range coins {
		w.pay(w.addressIn(w.core.agent), amount)
		w.mine(1)
	}
	return inscriber.WalletFunder{Wallet: w.client().Wallet(w.core.agent.Name)}
}

func (w *world) addressIn(wallet node.Wallet) string {
	return must(wallet.NewAddress(w.Context()))(w)
}

// payFrom has a wallet pay, with any changes made to the transaction before it is signed.
func (w *world) payFrom(wallet node.Wallet, to invoice, rate inscription.FeeRate, changes ...func(*wire.MsgTx)) (chainhash.Hash, error) {
	tx := wire.NewMsgTx(2)
	tx.AddTxOut(wire.NewTxOut(int64(to.amount), must(inscription.AddressScript(to.address, network))(w)))
	tx, _, err := wallet.Fund(w.Context(), tx, rate, true)
	if err != nil {
		return chainhash.Hash{}, err
	}
	for _, change := range changes {
		change(tx)
	}
	return w.signAndSend(wallet, tx)
}

func (w *world) signAndSend(wallet node.Wallet, tx *wire.MsgTx) (chainhash.Hash, error) {
	tx, err := wallet.Sign(w.Context(), tx)
	if err != nil {
		return chainhash.Hash{}, err
	}
	return tx.TxHash(), w.direct.Send(w.Context(), tx)
}

// sweep has a wallet spend all that it trusts, inscriptions too.
func (w *world) sweep(wallet node.Wallet) (chainhash.Hash, error) {
	tx := wire.NewMsgTx(2)
	tx.AddTxOut(wire.NewTxOut(0, must(inscription.AddressScript(coretest.Burn, network))(w)))
	for _, coin := range must(wallet.Coins(w.Context()))(w) {
		tx.AddTxIn(wire.NewTxIn(&coin.OutPoint, nil, nil))
		tx.TxOut[0].Value += int64(coin.Value) - 150
	}
	return w.signAndSend(wallet, tx)
}

func (w *world) wantNoLocks() {
	w.Helper()
	if w.core == nil {
		return
	}
	var locked []object
	if err := w.direct.CallWallet(w.Context(), w.core.agent.Name, "listlockunspent", &locked); err != nil || len(locked) > 0 {
		w.Fatalf("%d coins are left locked (%v)", len(locked), err)
	}
}

// onCall answers every call of a method in the node's place.
func (w *world) onCall(method string, answer func(nodetest.Call) *nodetest.Reply) {
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method != method {
			return nil
		}
		return answer(call)
	})
}

func always(reply *nodetest.Reply) func(nodetest.Call) *nodetest.Reply {
	return func(nodetest.Call) *nodetest.Reply { return reply }
}
