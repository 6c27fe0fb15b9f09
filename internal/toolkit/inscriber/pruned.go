package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// skipBlocks jumps histories to the tip, past blocks that are pruned or too many
// to read. One search of the unspent outputs finds the coins of all.
func (s *scanner) skipBlocks(ctx context.Context, watches []watch) error {
	var addresses []string
	for _, w := range watches {
		addresses = append(addresses, w.address)
	}
	s.user.Say("Searching the unspent outputs for coins, which can take minutes.")
	found, err := s.rpc.SearchUnspent(ctx, addresses...)
	if err != nil {
		return err
	}
	for _, w := range watches {
		if w.coinsOnly {
			w.restart(w.Scanned.Height)
			w.Payments = nil
		}
		for _, coin := range found.Coins {
			w.recordCoin(coin)
		}
		if !w.coinsOnly {
			if err := s.reconstruct(ctx, w); err != nil {
				return err
			}
		}
		w.Scanned.Height, w.Scanned.Hash = found.Height, found.Hash
	}
	return nil
}

// reconstruct finds what became of an entry's transactions, without their blocks.
func (s *scanner) reconstruct(ctx context.Context, w watch) error {
	wallets, err := s.rpc.Wallets(ctx)
	if err != nil {
		return err
	}
	for _, p := range w.Payments {
		if err := w.askWallets(ctx, wallets, p.TxID); err != nil {
			return err
		}
	}
	for _, ours := range w.Signed {
		if err := errors.Join(s.askOutputs(ctx, w, ours), w.askWallets(ctx, wallets, ours.TxID), s.askIndex(ctx, w, ours)); err != nil {
			return err
		}
	}
	for _, coin := range w.coinsAmong(w.mined) {
		if _, err := s.rpc.UnspentInBlocks(ctx, coin.OutPoint); errors.Is(err, node.ErrNotFound) {
			w.inferSpender(coin.OutPoint)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) askOutputs(ctx context.Context, w watch, ours *signedTx) error {
	for index := 0; index < len(ours.Tx.TxOut) && !w.settled(ours.TxID); index++ {
		coin, err := s.rpc.UnspentInBlocks(ctx, wire.OutPoint{Hash: ours.TxID, Index: uint32(index)})
		if err == nil {
			w.recordMined(ours.TxID, coin.Height)
		} else if !errors.Is(err, node.ErrNotFound) {
			return err
		}
	}
	return nil
}

func (h *history) askWallets(ctx context.Context, wallets []node.Wallet, txid chainhash.Hash) error {
	for _, wallet := range wallets {
		if h.settled(txid) {
			break
		}
		switch tx, err := wallet.Transaction(ctx, txid); {
		case err != nil && !errors.Is(err, node.ErrNotFound):
			return err
		case tx.Height > 0:
			h.recordMined(txid, tx.Height)
		case tx.Conflicted:
			h.Scanned.Conflicted[txid.String()] = h.Scanned.Height + 1
		}
	}
	return nil
}

// askIndex trusts an index that has the reveal. One that lacks it proves nothing.
func (s *scanner) askIndex(ctx context.Context, w watch, ours *signedTx) error {
	if s.Index == nil || ours.Kind != kindReveal || w.settled(ours.TxID) {
		return nil
	}
	height, err := s.Index(ctx, inscription.ID{TxID: ours.TxID})
	if height > 0 {
		w.recordMined(ours.TxID, height)
	}
	return err
}

// inferSpender marks as mined the transaction that must have spent a missing
// coin. If that could be a reveal or something else, it forgets that the coin
// was mined, and the entry ends up maybePruned.
func (h *history) inferSpender(coin wire.OutPoint) {
	spenders := slices.DeleteFunc(slices.Clone(h.Signed), func(s *signedTx) bool { return !s.spends(coin) || h.conflicted(s.TxID) })
	mayBeRevealed := slices.ContainsFunc(spenders, func(s *signedTx) bool { return s.Kind == kindReveal })
	if len(spenders) == 0 || len(spenders) > 1 && mayBeRevealed {
		delete(h.Scanned.Mined, coin.Hash.String())
		return
	}
	h.recordMined(spenders[len(spenders)-1].TxID, h.Scanned.Mined[coin.Hash.String()])
}

// checkPrunedReveal sets maybePruned, after asking the wallets and the index again.
func (s *scanner) checkPrunedReveal(ctx context.Context, w watch, prunedHeight int) (err error) {
	if w.maybePruned, err = s.mayBeMinedBelow(ctx, w, prunedHeight); !w.maybePruned {
		return err
	}
	if err := s.reconstruct(ctx, w); err != nil {
		return err
	}
	w.maybePruned, err = s.mayBeMinedBelow(ctx, w, prunedHeight)
	return err
}

// mayBeMinedBelow reports that a reveal and its payment have left no trace,
// which is also how they would look if mined in a pruned block and since spent.
func (s *scanner) mayBeMinedBelow(ctx context.Context, w watch, prunedHeight int) (bool, error) {
	if w.reveal() != nil || w.givenUp {
		return false, nil
	}
	for _, reveal := range w.Signed {
		paid := reveal.firstInput().Hash
		if reveal.Kind != kindReveal || max(reveal.Height, w.StartHeight) >= prunedHeight || w.live(paid) || w.conflicted(paid) {
			continue
		}
		commit := w.ours(paid)
		if commit == nil {
			return true, nil
		}
		if _, err := s.rpc.UnspentInBlocks(ctx, commit.firstInput()); errors.Is(err, node.ErrNotFound) {
			return true, nil
		} else if err != nil {
			return false, err
		}
	}
	return false, nil
}

func (e *entry) errMaybePruned() error {
	return fmt.Errorf("entry %s may be inscribed already, but the node has pruned the blocks that would tell, so nothing more is paid.\n"+
		"Run atpx journal list with --explorer or --db, to ask an index, or load the wallet that paid or was paid. "+
		"If you know that %v was never mined, give it up with atpx journal recover %[1]s",
		e.ID, e.newest(kindReveal, func(chainhash.Hash) bool { return true }).TxID)
}
