package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// skipBlocks jumps entries to the tip, past blocks that are pruned or too many
// to read. One search of the unspent outputs finds the coins of all.
func (s *scanner) skipBlocks(ctx context.Context, entries []*entry) error {
	var addresses []string
	for _, e := range entries {
		addresses = append(addresses, e.Address)
	}
	s.user.Say("Searching the unspent outputs for the journal's coins, which can take minutes.")
	found, err := s.node.SearchUnspent(ctx, addresses...)
	if err != nil {
		return err
	}
	for _, e := range entries {
		for _, coin := range found.Coins {
			if bytes.Equal(coin.Script, e.commitment.OutputScript()) {
				e.recordPayment(payment{TxID: coin.OutPoint.Hash, Index: coin.OutPoint.Index, Value: coin.Value})
				e.recordMined(coin.OutPoint.Hash, coin.Height)
			}
		}
		if err := s.reconstruct(ctx, e); err != nil {
			return err
		}
		e.Scanned.Height, e.Scanned.Hash = found.Height, found.Hash
	}
	return nil
}

// reconstruct finds what became of an entry's transactions, without their blocks.
func (s *scanner) reconstruct(ctx context.Context, e *entry) error {
	wallets, err := s.node.Wallets(ctx)
	if err != nil {
		return err
	}
	for _, p := range e.Payments {
		if err := e.askWallets(ctx, wallets, p.TxID); err != nil {
			return err
		}
	}
	for _, ours := range e.Signed {
		if err := errors.Join(s.askOutputs(ctx, e, ours), e.askWallets(ctx, wallets, ours.TxID), s.askIndex(ctx, e, ours)); err != nil {
			return err
		}
	}
	for _, coin := range e.coinsAmong(e.mined) {
		if _, err := s.node.UnspentInBlocks(ctx, coin.OutPoint); errors.Is(err, node.ErrNotFound) {
			e.inferSpender(coin.OutPoint)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) askOutputs(ctx context.Context, e *entry, ours *signedTx) error {
	for index := 0; index < len(ours.Tx.TxOut) && !e.settled(ours.TxID); index++ {
		coin, err := s.node.UnspentInBlocks(ctx, wire.OutPoint{Hash: ours.TxID, Index: uint32(index)})
		if err == nil {
			e.recordMined(ours.TxID, coin.Height)
		} else if !errors.Is(err, node.ErrNotFound) {
			return err
		}
	}
	return nil
}

func (e *entry) askWallets(ctx context.Context, wallets []node.Wallet, txid chainhash.Hash) error {
	for _, wallet := range wallets {
		if e.settled(txid) {
			break
		}
		switch tx, err := wallet.Transaction(ctx, txid); {
		case err != nil && !errors.Is(err, node.ErrNotFound):
			return err
		case tx.Height > 0:
			e.recordMined(txid, tx.Height)
		case tx.Conflicted:
			e.Scanned.Conflicted[txid.String()] = e.Scanned.Height + 1
		}
	}
	return nil
}

// askIndex trusts an index that has the reveal. One that lacks it proves nothing.
func (s *scanner) askIndex(ctx context.Context, e *entry, ours *signedTx) error {
	if s.Index == nil || ours.Kind != kindReveal || e.settled(ours.TxID) {
		return nil
	}
	height, err := s.Index(ctx, inscription.ID{TxID: ours.TxID})
	if height > 0 {
		e.recordMined(ours.TxID, height)
	}
	return err
}

// recordMined records a transaction, and what follows if it is ours: the payments
// that it spends are mined, and its conflicts never will be.
func (e *entry) recordMined(txid chainhash.Hash, height int) {
	e.Scanned.Mined[txid.String()] = height
	ours := e.ours(txid)
	if ours == nil {
		return
	}
	for _, conflict := range e.conflictsWith(ours) {
		e.Scanned.Conflicted[conflict.TxID.String()] = height
	}
	for _, p := range e.Payments {
		if ours.spends(p.outPoint()) && !e.mined(p.TxID) {
			e.recordMined(p.TxID, height)
		}
	}
}

// inferSpender marks as mined the transaction that must have spent a missing
// coin. If that could be a reveal or something else, it forgets that the coin
// was mined, and the entry ends up maybePruned.
func (e *entry) inferSpender(coin wire.OutPoint) {
	spenders := slices.DeleteFunc(slices.Clone(e.Signed), func(s *signedTx) bool { return !s.spends(coin) || e.conflicted(s.TxID) })
	mayBeRevealed := slices.ContainsFunc(spenders, func(s *signedTx) bool { return s.Kind == kindReveal })
	if len(spenders) == 0 || len(spenders) > 1 && mayBeRevealed {
		delete(e.Scanned.Mined, coin.Hash.String())
		return
	}
	e.recordMined(spenders[len(spenders)-1].TxID, e.Scanned.Mined[coin.Hash.String()])
}

// checkPrunedReveal sets maybePruned, after asking the wallets and the index again.
func (s *scanner) checkPrunedReveal(ctx context.Context, e *entry, prunedHeight int) (err error) {
	if e.maybePruned, err = s.mayBeMinedBelow(ctx, e, prunedHeight); !e.maybePruned {
		return err
	}
	if err := s.reconstruct(ctx, e); err != nil {
		return err
	}
	e.maybePruned, err = s.mayBeMinedBelow(ctx, e, prunedHeight)
	return err
}

// mayBeMinedBelow reports that a reveal and its payment have left no trace,
// which is also how they would look if mined in a pruned block and since spent.
func (s *scanner) mayBeMinedBelow(ctx context.Context, e *entry, prunedHeight int) (bool, error) {
	if e.reveal() != nil || e.Abandoned {
		return false, nil
	}
	for _, reveal := range e.Signed {
		paid := reveal.firstInput().Hash
		if reveal.Kind != kindReveal || max(reveal.Height, e.StartHeight) >= prunedHeight || e.live(paid) || e.conflicted(paid) {
			continue
		}
		commit := e.ours(paid)
		if commit == nil {
			return true, nil
		}
		if _, err := s.node.UnspentInBlocks(ctx, commit.firstInput()); errors.Is(err, node.ErrNotFound) {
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
