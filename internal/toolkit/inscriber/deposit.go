package inscriber

import (
	"context"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
)

// deposit is a stranger's unconfirmed payment into funds. A commit that descends
// from it falls with it. A node cannot tell an evicted deposit from a replaced
// one, and a server can hide it, so only a rival shows that the commit is void.
type deposit struct {
	Coin   wire.OutPoint   `json:"coin"`
	Inputs []wire.OutPoint `json:"inputs"`
}

// conflictsWith reports that only one of the two can be mined.
func (d deposit) conflictsWith(other deposit) bool {
	return d.Coin.Hash != other.Coin.Hash && slices.ContainsFunc(d.Inputs, func(coin wire.OutPoint) bool { return slices.Contains(other.Inputs, coin) })
}

// restsOn returns the coins whose loss to a rival would void the transaction, each with the TXID that must spend it.
func (s *signedTx) restsOn() map[wire.OutPoint]chainhash.Hash {
	spenders := map[wire.OutPoint]chainhash.Hash{}
	for _, coin := range inputs(s.Tx.MsgTx) {
		spenders[coin] = s.TxID
	}
	for _, d := range s.Deposits {
		for _, coin := range d.Inputs {
			spenders[coin] = d.Coin.Hash
		}
	}
	return spenders
}

// depositsBehind returns those that a coin is, or is the change of.
func (f *coinFilter) depositsBehind(ctx context.Context, coin node.Coin) (deposits []deposit, err error) {
	if coin.Height > 0 {
		return nil, nil
	}
	maker := f.ours(coin.OutPoint.Hash)
	if maker == nil {
		tx, err := f.node.Origin(ctx, coin)
		if err != nil {
			return nil, err
		}
		return []deposit{{Coin: coin.OutPoint, Inputs: inputs(tx)}}, nil
	}
	for _, d := range maker.Deposits {
		if unmined, err := f.isUnmined(ctx, d.Coin.Hash); err != nil {
			return nil, err
		} else if unmined {
			deposits = append(deposits, d)
		}
	}
	return deposits, nil
}

// rivalCoin returns a coin of the funds that comes from a replacement of the deposits
// behind all of an entry's dropped commits, or nil. A new commit that spends it rules them out.
func (r *run) rivalCoin(ctx context.Context, e *entry) (*wire.OutPoint, error) {
	funds, ok := r.Funder.(*Funds)
	if !ok || len(e.pendingCommit().Deposits) == 0 {
		return nil, nil
	}
	filter, err := r.newCoinFilter(e, funds)
	if err != nil {
		return nil, err
	}
	coins, err := funds.usable(ctx, filter)
	if err != nil {
		return nil, err
	}
	for _, coin := range coins {
		rivals, err := filter.depositsBehind(ctx, coin)
		if err != nil {
			return nil, err
		}
		isReplaced := func(d deposit) bool { return slices.ContainsFunc(rivals, d.conflictsWith) }
		survives := func(txid chainhash.Hash) bool {
			return !e.live(txid) && !e.conflicted(txid) && !slices.ContainsFunc(e.ours(txid).Deposits, isReplaced)
		}
		if e.newest(kindCommit, survives) == nil {
			return &coin.OutPoint, nil
		}
	}
	return nil, nil
}
