package node

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// txStatus is where the server says that a transaction is. An unknown one looks unconfirmed.
type txStatus struct {
	Confirmed bool
	Height    int32 `json:"block_height"`
}

// height is 0 while it is unconfirmed.
func (s txStatus) height() int {
	if !s.Confirmed {
		return 0
	}
	return max(int(s.Height), 0)
}

func (e *Esplora) heightOf(ctx context.Context, txid chainhash.Hash) (int, error) {
	var status txStatus
	err := e.getJSON(ctx, "/tx/"+txid.String()+"/status", &status)
	return status.height(), orNotFound(err, "transaction", txid)
}

// Transaction is [Client.Transaction]. A mined one comes out of its proven block, witnesses and all.
func (e *Esplora) Transaction(ctx context.Context, txid chainhash.Hash) (Transaction, error) {
	height, err := e.heightOf(ctx, txid)
	if err != nil {
		return Transaction{}, err
	}
	if height == 0 {
		tx, err := e.Unconfirmed(ctx, txid)
		if err != nil {
			return Transaction{}, err
		}
		return Transaction{Raw: serialize(tx)}, nil
	}
	tx, block, err := e.mined(ctx, txid, height)
	if err != nil {
		return Transaction{}, err
	}
	confirmations, err := e.confirmations(ctx, height)
	return Transaction{Raw: serialize(tx), Block: block, Confirmations: confirmations}, err
}

// mined takes a transaction from the block at a height. It never gives [ErrNotFound],
// since the server has claimed that the transaction exists.
func (e *Esplora) mined(ctx context.Context, txid chainhash.Hash, height int) (*wire.MsgTx, chainhash.Hash, error) {
	block, err := e.BlockAt(ctx, height)
	if errors.Is(err, ErrAboveTip) || errors.Is(err, ErrNotFound) {
		return nil, chainhash.Hash{}, fmt.Errorf("%w: %s lacks block %d, where it puts transaction %s; try again", ErrUnavailable, e, height, txid)
	} else if err != nil {
		return nil, chainhash.Hash{}, err
	}
	i := slices.IndexFunc(block.Transactions, func(tx *wire.MsgTx) bool { return tx.TxHash() == txid })
	if i < 0 {
		return nil, chainhash.Hash{}, e.badReply("it puts transaction %s in block %d, which lacks it", txid, height)
	}
	return block.Transactions[i], block.BlockHash(), nil
}

// Unconfirmed is [Client.Unconfirmed] with txindex. The witnesses rest on the server's word.
func (e *Esplora) Unconfirmed(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error) {
	if tx := e.sent.find(txid); tx != nil {
		return tx, nil
	}
	return e.download(ctx, txid)
}

func (e *Esplora) download(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error) {
	digits, err := e.get(ctx, "/tx/"+txid.String()+"/hex")
	if err != nil {
		return nil, orNotFound(err, "transaction", txid)
	}
	var tx wire.MsgTx
	if tx.Deserialize(hex.NewDecoder(bytes.NewReader(digits))) != nil || tx.TxHash() != txid || blockchain.CheckTransactionSanity(btcutil.NewTx(&tx)) != nil {
		return nil, e.badReply("it is not transaction %s", txid)
	}
	e.transactions.Add(txid, &tx)
	return &tx, nil
}

// Origin is [Client.Origin]. Since a swapped witness could hide an inscription, a mined
// coin's comes from its proven block. Nothing vouches for the witnesses of an unconfirmed one.
func (e *Esplora) Origin(ctx context.Context, coin Coin) (*wire.MsgTx, error) {
	if coin.Height == 0 {
		return e.Unconfirmed(ctx, coin.OutPoint.Hash)
	}
	tx, _, err := e.mined(ctx, coin.OutPoint.Hash, coin.Height)
	return tx, err
}

// Unspent is [Client.Unspent]. The value and script are checked, and the rest is the server's word.
func (e *Esplora) Unspent(ctx context.Context, outPoint wire.OutPoint) (Coin, error) {
	if slices.ContainsFunc(e.sent.recent(), func(tx *wire.MsgTx) bool { return spends(tx, outPoint) }) {
		return Coin{}, errNotUnspent(outPoint)
	}
	return e.coin(ctx, outPoint, func(spend outspend) bool { return spend.Spent })
}

// SpentInMempool returns an output that no block spends, or [ErrNotFound].
func (e *Esplora) SpentInMempool(ctx context.Context, outPoint wire.OutPoint) (Coin, error) {
	return e.coin(ctx, outPoint, func(spend outspend) bool { return spend.height() > 0 })
}

func (e *Esplora) coin(ctx context.Context, outPoint wire.OutPoint, isGone func(outspend) bool) (Coin, error) {
	parent, err := e.Unconfirmed(ctx, outPoint.Hash)
	if err != nil {
		return Coin{}, err
	}
	coin, err := outputOf(parent, outPoint)
	if err != nil {
		return Coin{}, err
	}
	spend, err := e.outspend(ctx, outPoint)
	if err != nil {
		return Coin{}, err
	} else if isGone(spend) {
		return Coin{}, errNotUnspent(outPoint)
	}
	if coin.Height, err = e.heightOf(ctx, outPoint.Hash); err != nil && !errors.Is(err, ErrNotFound) {
		return Coin{}, err
	}
	return coin, nil
}

// SpentAt returns the height of the block that spends an output, by the server's word, or 0.
func (e *Esplora) SpentAt(ctx context.Context, outPoint wire.OutPoint) (height int, err error) {
	spend, err := e.outspend(ctx, outPoint)
	return spend.height(), err
}

type outspend struct {
	Spent  bool
	Status txStatus
}

func (s outspend) height() int {
	if !s.Spent {
		return 0
	}
	return s.Status.height()
}

// outspend takes an unknown output for unspent.
func (e *Esplora) outspend(ctx context.Context, outPoint wire.OutPoint) (outspend, error) {
	var outputs []outspend
	err := orNotFound(e.getJSON(ctx, "/tx/"+outPoint.Hash.String()+"/outspends", &outputs), "transaction", outPoint.Hash)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return outspend{}, err
	} else if int(outPoint.Index) >= len(outputs) {
		return outspend{}, nil
	}
	return outputs[outPoint.Index], nil
}

func spends(tx *wire.MsgTx, outPoint wire.OutPoint) bool {
	return slices.ContainsFunc(tx.TxIn, func(input *wire.TxIn) bool { return input.PreviousOutPoint == outPoint })
}
