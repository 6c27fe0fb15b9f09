package node_test

import (
	"errors"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/btcsuite/btcd/address/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

// An esploraWorld is a real btcd behind the fake server, with an address from which anyone can spend.
type esploraWorld struct {
	*esploratest.Server
	t       *testing.T
	btcd    *regtest.Node
	address string
	script  []byte
}

var anyoneCanSpend = []byte{txscript.OP_DROP, txscript.OP_TRUE}

func got[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newEsploraWorld(t *testing.T) *esploraWorld {
	btcd := got(regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t), Dir: t.TempDir()}))
	t.Cleanup(func() { btcd.Close() })
	backend := got(node.New(node.Config{URL: btcd.URL, User: btcd.User, Password: btcd.Password}))
	own := got(address.NewAddressWitnessScriptHash(chainhash.HashB(anyoneCanSpend), &chaincfg.RegressionNetParams))
	w := &esploraWorld{esploratest.Start(t, backend), t, btcd, own.String(), got(txscript.PayToAddrScript(own))}
	w.mine(440) // Segwit is active by then.
	return w
}

func (w *esploraWorld) mine(count int) []chainhash.Hash {
	return got(w.btcd.Mine(w.t.Context(), count))
}

func (w *esploraWorld) pay(amount btcutil.Amount) wire.OutPoint {
	return got(w.btcd.Pay(w.t.Context(), w.address, amount))
}

// spend pays a coin back to the address, and signals replacement.
func (w *esploraWorld) spend(coin wire.OutPoint, value int64) *wire.MsgTx {
	tx := wire.NewMsgTx(2)
	tx.AddTxIn(&wire.TxIn{PreviousOutPoint: coin, Witness: wire.TxWitness{{1}, anyoneCanSpend}})
	tx.AddTxOut(wire.NewTxOut(value, w.script))
	return tx
}

func firstOutput(tx *wire.MsgTx) wire.OutPoint { return wire.OutPoint{Hash: tx.TxHash()} }

func (w *esploraWorld) wantHistory(e *node.Esplora, want ...chainhash.Hash) []node.AddressTx {
	w.t.Helper()
	history := got(e.History(w.t.Context(), w.address))
	if len(history) != len(want) {
		w.t.Fatalf("the history has %d transactions, want %d", len(history), len(want))
	}
	for i, item := range history {
		if item.Tx.TxHash() != want[i] {
			w.t.Fatalf("transaction %d is %s, want %s", i, item.Tx.TxHash(), want[i])
		}
	}
	return history
}

func (w *esploraWorld) wantCoin(e *node.Esplora, want wire.OutPoint, value btcutil.Amount) {
	w.t.Helper()
	if coins := got(e.Coins(w.t.Context(), w.address)); len(coins) != 1 || coins[0].OutPoint != want || coins[0].Value != value {
		w.t.Fatalf("the coins are %v, want %v of %v", coins, want, value)
	}
	if coin := got(e.Unspent(w.t.Context(), want)); coin.Value != value {
		w.t.Fatalf("the coin holds %v, want %v", coin.Value, value)
	}
}

func wantKind(t *testing.T, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want %v", err, kind)
	}
}

func TestEsploraFollowsACoin(t *testing.T) {
	w, ctx := newEsploraWorld(t), t.Context()
	w.Set(esploratest.WrongValues | esploratest.NullMembers | esploratest.RepeatsUnconfirmed | esploratest.TipHeightAhead)
	e := w.Client()
	w.wantHistory(e)
	paid := w.pay(50_000)
	w.wantCoin(e, paid, 50_000)
	w.mine(1)
	tx := w.spend(paid, 49_000)
	if err := e.Send(ctx, tx); err != nil {
		t.Fatal(err)
	}

	other := w.Client()
	w.wantCoin(other, firstOutput(tx), 49_000)
	_, err := other.Unspent(ctx, paid)
	wantKind(t, err, node.ErrNotFound)
	coin := got(other.SpentInMempool(ctx, paid))
	if coin.Height != 441 || got(other.SpentAt(ctx, paid)) != 0 || got(other.Origin(ctx, coin)).TxHash() != paid.Hash {
		t.Errorf("the spent coin is %+v", coin)
	}
	if history := w.wantHistory(other, paid.Hash, tx.TxHash()); history[0].Height != 441 || history[1].Height != 0 {
		t.Errorf("the history is %+v", history)
	}
	before := w.Requests()
	w.wantHistory(other, paid.Hash, tx.TxHash())
	got(other.Coins(ctx, w.address))
	if spent := w.Requests() - before; spent != 2 {
		t.Errorf("two polls with no news took %d requests", spent)
	}

	block := w.mine(2)[0]
	if mined := got(e.Transaction(ctx, tx.TxHash())); mined.Block != block || mined.Confirmations != 2 || got(e.SpentAt(ctx, paid)) != 442 {
		t.Errorf("the mined spend is %+v", mined)
	}
	_, err = e.SpentInMempool(ctx, paid)
	wantKind(t, err, node.ErrNotFound)
	_, err = e.Transaction(ctx, chainhash.Hash{1})
	wantKind(t, err, node.ErrNotFound)
	w.Set(esploratest.TooManyCoins)
	w.wantCoin(w.Client(), firstOutput(tx), 49_000)
	w.Set(esploratest.NoAddressIndex)
	_, err = e.History(ctx, w.address)
	wantKind(t, err, node.ErrUnsupported)
}

func TestEsploraRemembersWhatALaggingServerTook(t *testing.T) {
	w, ctx := newEsploraWorld(t), t.Context()
	e, paid := w.Client(), w.pay(50_000)
	first, replacement := w.spend(paid, 49_000), w.spend(paid, 45_000)
	child := w.spend(firstOutput(first), 48_000)
	w.Set(esploratest.Lagging)
	if err := errors.Join(e.Send(ctx, first), e.Send(ctx, child)); err != nil {
		t.Fatal(err)
	}
	w.wantHistory(w.Client(), paid.Hash)
	w.wantHistory(e, paid.Hash, first.TxHash(), child.TxHash())
	w.wantCoin(e, firstOutput(child), 48_000)
	_, err := e.Unspent(ctx, paid)
	wantKind(t, err, node.ErrNotFound)

	w.Set(0)
	w.Set(esploratest.Lagging)
	if err := e.Send(ctx, replacement); err != nil {
		t.Fatal(err)
	}
	w.wantHistory(e, paid.Hash, replacement.TxHash())
}
