package regtest

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"sync"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

const (
	faucetFee  = 1000
	faucetKeep = 1000 // The least change, so that it is never dust.
)

var network = &chaincfg.RegressionNetParams

// faucet receives every block's reward, and pays from one coin at a time.
type faucet struct {
	key     *btcec.PrivateKey
	address string
	script  []byte

	sync.Mutex
	coin   wire.OutPoint
	value  int64
	height int // Rewards up to here are taken.
}

func newFaucet() (*faucet, error) {
	key, err := btcec.NewPrivateKey()
	if err != nil {
		return nil, err
	}
	own, err := address.NewAddressWitnessPubKeyHash(address.Hash160(key.PubKey().SerializeCompressed()), network)
	if err != nil {
		return nil, err
	}
	script, err := txscript.PayToAddrScript(own)
	return &faucet{key: key, address: own.String(), script: script}, err
}

// Pay sends an amount, less than one block's reward, to a regtest address, and
// leaves the payment in the mempool. When the faucet has no mature reward, as
// on the first call, it mines until it has one: 101 blocks on a new chain.
func (n *Node) Pay(ctx context.Context, to string, amount btcutil.Amount) (wire.OutPoint, error) {
	payee, err := address.DecodeAddress(to, network)
	if err != nil || !payee.IsForNet(network) {
		return wire.OutPoint{}, fmt.Errorf("%q is not a regtest address", to)
	}
	script, err := txscript.PayToAddrScript(payee)
	if err != nil {
		return wire.OutPoint{}, err
	}
	f := n.faucet
	f.Lock()
	defer f.Unlock()
	if err := n.fillFaucet(ctx, int64(amount)+faucetFee+faucetKeep); err != nil {
		return wire.OutPoint{}, err
	}
	tx, err := f.payment(wire.NewTxOut(int64(amount), script))
	if err != nil {
		return wire.OutPoint{}, err
	}
	if err := n.Send(ctx, tx); err != nil {
		return wire.OutPoint{}, err
	}
	f.coin, f.value = wire.OutPoint{Hash: tx.TxHash(), Index: 1}, tx.TxOut[1].Value
	return wire.OutPoint{Hash: tx.TxHash()}, nil
}

func (f *faucet) payment(output *wire.TxOut) (*wire.MsgTx, error) {
	tx := wire.NewMsgTx(2)
	tx.AddTxIn(wire.NewTxIn(&f.coin, nil, nil))
	tx.AddTxOut(output)
	tx.AddTxOut(wire.NewTxOut(f.value-output.Value-faucetFee, f.script))
	hashes := txscript.NewTxSigHashes(tx, txscript.NewCannedPrevOutputFetcher(f.script, f.value))
	var err error
	tx.TxIn[0].Witness, err = txscript.WitnessSignature(tx, hashes, 0, f.value, f.script, txscript.SigHashAll, f.key, true)
	return tx, err
}

// fillFaucet moves on to the next reward if the faucet's coin is too small, or
// was lost in a reorganisation.
func (n *Node) fillFaucet(ctx context.Context, needed int64) error {
	f := n.faucet
	if f.value >= needed {
		var unspent *struct{}
		if err := n.Call(ctx, &unspent, "gettxout", f.coin.Hash.String(), f.coin.Index, true); err != nil || unspent != nil {
			return err
		}
	}
	for {
		coinbase, err := n.matureCoinbase(ctx, f.height+1)
		if err != nil {
			return err
		}
		reward := coinbase.TxOut[0]
		if !bytes.Equal(reward.PkScript, f.script) {
			f.height++ // A block that was submitted.
			continue
		}
		if reward.Value < needed {
			return fmt.Errorf("the faucet pays less than a block's reward of %v at a time", btcutil.Amount(reward.Value))
		}
		f.height++
		f.coin, f.value = wire.OutPoint{Hash: coinbase.TxHash()}, reward.Value
		return nil
	}
}

// matureCoinbase mines until the reward at a height can be spent.
func (n *Node) matureCoinbase(ctx context.Context, height int) (*wire.MsgTx, error) {
	var tip int
	if err := n.Call(ctx, &tip, "getblockcount"); err != nil {
		return nil, err
	}
	if missing := height + int(network.CoinbaseMaturity) - tip; missing > 0 {
		if _, err := n.Mine(ctx, missing); err != nil {
			return nil, err
		}
	}
	var hash, raw string
	if err := n.Call(ctx, &hash, "getblockhash", height); err != nil {
		return nil, err
	}
	if err := n.Call(ctx, &raw, "getblock", hash, 0); err != nil {
		return nil, err
	}
	var block wire.MsgBlock
	if err := block.Deserialize(hex.NewDecoder(bytes.NewBufferString(raw))); err != nil {
		return nil, err
	}
	return block.Transactions[0], nil
}
