package inscriber

import (
	"context"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
)

// skipBlocks jumps to the tip, and takes from the unspent outputs what the
// blocks would have told. It finds every coin. It cannot find that a commit is
// void, which errs on the side of not committing again.
func (s *survey) skipBlocks(ctx context.Context, e *entry) error {
	s.user.Say("Searching for the coins of entry %s, which can take minutes.", e.ID)
	found, err := s.node.SearchUnspent(ctx, e.Address)
	if err != nil {
		return err
	}
	for _, ours := range e.Signed {
		for index := range ours.Tx.TxOut {
			coin, err := s.node.Unspent(ctx, wire.OutPoint{Hash: ours.TxID, Index: uint32(index)})
			if err != nil && !errors.Is(err, node.ErrNotFound) {
				return err
			}
			if coin.Height > 0 {
				e.noteMined(ours, coin.Height)
			}
		}
	}
	for _, coin := range e.coinsAmong(e.mined) {
		if !slices.ContainsFunc(found.Coins, func(c node.Coin) bool { return c.OutPoint == coin.OutPoint }) {
			e.noteSpent(coin.OutPoint, found.Height)
		}
	}
	for _, coin := range found.Coins {
		e.notePayment(payment{TxID: coin.OutPoint.Hash, Index: coin.OutPoint.Index, Value: coin.Value})
		e.Scanned.Mined[coin.OutPoint.Hash.String()] = coin.Height
	}
	e.Scanned.Height, e.Scanned.Hash = found.Height, found.Hash
	return nil
}

// noteMined records one of our transactions, and so the payments that it spends.
func (e *entry) noteMined(ours *signed, height int) {
	e.Scanned.Mined[ours.TxID.String()] = height
	for _, p := range e.Payments {
		if ours.spends(p.outPoint()) && !e.mined(p.TxID) {
			e.Scanned.Mined[p.TxID.String()] = height
		}
	}
}

// noteSpent puts a coin that is gone down to the newest transaction that spends it.
func (e *entry) noteSpent(coin wire.OutPoint, height int) {
	for _, ours := range slices.Backward(e.Signed) {
		if ours.spends(coin) {
			e.noteMined(ours, height)
			return
		}
	}
}
