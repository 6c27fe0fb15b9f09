package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

const codeNoSuchMethod = -32601

// ErrUnsupported means that this kind of node lacks a method.
var ErrUnsupported = errors.New("the node cannot do this")

// Coin is an output, with the height of its block, or 0 while it is unconfirmed.
type Coin struct {
	inscription.Coin
	Height int
}

// btcAmount is an amount that JSON spells in BTC.
type btcAmount float64

func (b btcAmount) amount() btcutil.Amount {
	amount, _ := btcutil.NewAmount(float64(b)) // JSON has no NaN and no infinity.
	return amount
}

// Unspent returns an output that neither a block nor the mempool spends, or
// [ErrNotFound].
func (c *Client) Unspent(ctx context.Context, outPoint wire.OutPoint) (Coin, error) {
	coin, fromCore, err := c.txOut(ctx, outPoint, true)
	if err != nil || fromCore {
		return coin, err
	}
	// Unlike Core's, btcd's gettxout overlooks spends in the mempool.
	spent, err := c.mempoolSpends(ctx, outPoint)
	if spent {
		return Coin{}, errNotUnspent(outPoint)
	}
	if isDeclined(err) {
		if isCore, _ := c.isCore(ctx); isCore { // One too old for descriptors.
			return coin, nil
		}
	}
	return coin, err
}

func errNotUnspent(outPoint wire.OutPoint) error {
	return fmt.Errorf("%v was %w among unspent outputs", outPoint, ErrNotFound)
}

// mempoolSpends reads the whole mempool if the node will not look the output up.
func (c *Client) mempoolSpends(ctx context.Context, outPoint wire.OutPoint) (spent bool, err error) {
	var spends []struct{ SpendingTxID string }
	if err := c.Call(ctx, "gettxspendingprevout", &spends, []any{outPointJSON(outPoint)}); !isDeclined(err) {
		return len(spends) > 0 && spends[0].SpendingTxID != "", err
	}
	txids, err := c.Mempool(ctx)
	if err != nil {
		return false, err
	}
	err = c.VisitUnconfirmed(ctx, txids, func(tx *wire.MsgTx) {
		for _, input := range tx.TxIn {
			spent = spent || input.PreviousOutPoint == outPoint
		}
	})
	return spent, err
}

// UnspentInBlocks returns an output that is mined and that no block spends, or [ErrNotFound].
func (c *Client) UnspentInBlocks(ctx context.Context, outPoint wire.OutPoint) (Coin, error) {
	coin, _, err := c.txOut(ctx, outPoint, false)
	return coin, err
}

// SpentInMempool returns an output that a transaction in the mempool spends.
func (c *Client) SpentInMempool(ctx context.Context, outPoint wire.OutPoint) (Coin, error) {
	if coin, err := c.UnspentInBlocks(ctx, outPoint); !errors.Is(err, ErrNotFound) {
		return coin, err
	}
	parent, err := c.Unconfirmed(ctx, outPoint.Hash)
	if err != nil {
		return Coin{}, err
	}
	return outputOf(parent, outPoint)
}

func outputOf(parent *wire.MsgTx, outPoint wire.OutPoint) (Coin, error) {
	if int(outPoint.Index) >= len(parent.TxOut) {
		return Coin{}, fmt.Errorf("%v was %w", outPoint, ErrNotFound)
	}
	output := parent.TxOut[outPoint.Index]
	return Coin{Coin: inscription.Coin{OutPoint: outPoint, Value: btcutil.Amount(output.Value), Script: output.PkScript}}, nil
}

func (c *Client) txOut(ctx context.Context, outPoint wire.OutPoint, withMempool bool) (coin Coin, fromCore bool, err error) {
	var output *struct {
		BestBlock     chainhash.Hash
		Confirmations int
		Value         btcAmount
		ScriptPubKey  struct {
			Hex  hexBytes
			Desc string // Only Core gives a descriptor.
		}
	}
	err = c.Call(ctx, "gettxout", &output, outPoint.Hash, outPoint.Index, withMempool)
	if err == nil && output == nil || HasCode(err, codeNotFound) { // The code is btcd's, for an index out of range.
		return Coin{}, false, errNotUnspent(outPoint)
	} else if err != nil {
		return Coin{}, false, err
	}
	coin.Coin = inscription.Coin{OutPoint: outPoint, Value: output.Value.amount(), Script: output.ScriptPubKey.Hex}
	if output.Confirmations > 0 {
		tip, _, err := c.Locate(ctx, output.BestBlock)
		if err != nil {
			return Coin{}, false, fmt.Errorf("%w: its tip changed (%v); try again", ErrUnavailable, err.Error())
		}
		coin.Height = tip - output.Confirmations + 1
	}
	return coin, output.ScriptPubKey.Desc != "", nil
}

func outPointJSON(outPoint wire.OutPoint) map[string]any {
	return map[string]any{"txid": outPoint.Hash, "vout": outPoint.Index}
}

// Origin returns the transaction that made a coin, also from a node without
// txindex. It fails with [ErrPruned] or [ErrNotFound] if the node cannot show it.
func (c *Client) Origin(ctx context.Context, coin Coin) (*wire.MsgTx, error) {
	tx, err := c.Unconfirmed(ctx, coin.OutPoint.Hash)
	if !errors.Is(err, ErrNotFound) || coin.Height == 0 {
		return tx, err
	}
	block, blockErr := c.BlockAt(ctx, coin.Height)
	if blockErr != nil {
		return nil, blockErr
	}
	i := slices.IndexFunc(block.Transactions, func(tx *wire.MsgTx) bool { return tx.TxHash() == coin.OutPoint.Hash })
	if i < 0 {
		return nil, err
	}
	return block.Transactions[i], nil
}

// BlockAt returns a block of the best chain with all its transactions decoded,
// which costs far more than [Client.Fetch].
func (c *Client) BlockAt(ctx context.Context, height int) (*wire.MsgBlock, error) {
	hash, err := c.Hash(ctx, height)
	if err != nil {
		return nil, err
	}
	var raw hexBytes
	if err := c.Call(ctx, "getblock", &raw, hash, 0); err != nil {
		return nil, c.explainMissing(ctx, hash, err)
	}
	var block wire.MsgBlock
	if block.Deserialize(bytes.NewReader(raw)) != nil || block.BlockHash() != hash {
		return nil, fmt.Errorf("%w: it is not block %s", ErrBadReply, hash)
	}
	return &block, nil
}

// UnspentAt is all that some addresses hold in blocks, as of one tip.
type UnspentAt struct {
	Coins  []Coin
	Height int
	Hash   chainhash.Hash
}

// SearchUnspent goes through all unspent outputs for those of some addresses,
// which takes minutes on mainnet. A node that cannot or may not, such as btcd,
// gives [ErrUnsupported].
func (c *Client) SearchUnspent(ctx context.Context, addresses ...string) (UnspentAt, error) {
	var descriptors []string
	for _, address := range addresses {
		descriptors = append(descriptors, "addr("+address+")")
	}
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	var scan struct {
		Success   bool
		Height    int
		BestBlock chainhash.Hash
		Unspents  []listedCoin
	}
	switch err := c.Call(ctx, "scantxoutset", &scan, "start", descriptors); {
	case hasMessage(err, codeInvalidParameter, "already in progress"):
		return UnspentAt{}, fmt.Errorf("%w: it is searching its unspent outputs for someone else; try again in some minutes", ErrUnavailable)
	case isDeclined(err):
		return UnspentAt{}, fmt.Errorf("%w: %w", ErrUnsupported, err)
	case err != nil:
		return UnspentAt{}, err
	case !scan.Success:
		return UnspentAt{}, fmt.Errorf("%w: its search of unspent outputs was cut short", ErrUnavailable)
	}
	found := UnspentAt{Height: scan.Height, Hash: scan.BestBlock}
	for _, listed := range scan.Unspents {
		found.Coins = append(found.Coins, Coin{Coin: listed.coin(), Height: listed.Height})
	}
	return found, nil
}

// listedCoin is an item of scantxoutset or listunspent.
type listedCoin struct {
	TxID            chainhash.Hash
	Vout            uint32
	ScriptPubKey    hexBytes
	Amount          btcAmount
	Height          int
	Spendable, Safe bool
	Reused          bool // Only in a wallet that is set to avoid such coins.
}

func (l listedCoin) coin() inscription.Coin {
	return inscription.Coin{OutPoint: wire.OutPoint{Hash: l.TxID, Index: l.Vout}, Value: l.Amount.amount(), Script: l.ScriptPubKey}
}

func decodeTransaction(raw []byte) (*wire.MsgTx, error) {
	var tx wire.MsgTx
	if err := tx.Deserialize(bytes.NewReader(raw)); err != nil {
		return nil, fmt.Errorf("%w: a transaction in it is damaged: %w", ErrBadReply, err)
	}
	return &tx, nil
}
