package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
)

const (
	// A finished entry is watched for this many blocks more: for reorganisations
	// or, if a payment could still come, for a week.
	watchBlocks     = 6
	watchBlocksLong = 1008

	// rescanMargin is how far below an entry's start a reorganisation is taken to reach.
	rescanMargin = 100
)

// scanner learns from the node what became of entries. It reads blocks and the
// mempool itself, as no other way works on btcd and on a Core without txindex.
type scanner struct {
	*Inscriber
	// full also covers entries that are no longer watched, or whose address was never shown.
	full bool
	// seen are the mempool's transactions that need no fetching. A
	// scanner that is used again must be given the same entries.
	seen       map[chainhash.Hash]bool
	cannotSkip bool // The node will not search its unspent outputs.
}

// update brings entries up to the node's tip and mempool, and saves them.
func (s *scanner) update(ctx context.Context, entries ...*entry) error {
	if len(entries) == 0 {
		return nil
	}
	before := make([]string, len(entries))
	for i, e := range entries {
		before[i] = e.scanState()
	}
	err := s.scanToTip(ctx, entries)
	for i, e := range entries { // Even after an error, so that a long search need not start again.
		if e.scanState() != before[i] {
			err = errors.Join(err, s.save(e))
		}
	}
	return err
}

// scanState changes whenever a scan has found something to save.
func (e *entry) scanState() string {
	return fmt.Sprint(e.Scanned, len(e.Payments), len(e.Signed))
}

// scanToTip repeats until no block came meanwhile, since a transaction could slip
// from the mempool into that block unseen.
func (s *scanner) scanToTip(ctx context.Context, entries []*entry) error {
	var tip chainhash.Hash
	for {
		if err := s.awaitMempool(ctx); err != nil {
			return err
		}
		status, err := s.node.Status(ctx)
		if err != nil || status.Hash == tip {
			return err
		}
		tip = status.Hash
		for _, e := range entries {
			if err := s.rewindIfStale(ctx, e, status); err != nil {
				return err
			}
		}
		if err := s.readBlocks(ctx, entries, status.Height); errors.Is(err, errReorganised) {
			tip = chainhash.Hash{}
			continue
		} else if err != nil {
			return err
		}
		if err := s.readMempool(ctx, entries); err != nil {
			return err
		}
		for _, e := range entries {
			if err := s.checkPrunedReveal(ctx, e, status.PrunedHeight); err != nil {
				return err
			}
		}
	}
}

var errReorganised = errors.New("the chain changed during the search")

func (s *scanner) rewindIfStale(ctx context.Context, e *entry, status node.Status) error {
	hash, err := s.node.Hash(ctx, e.Scanned.Height)
	switch {
	case errors.Is(err, node.ErrAboveTip) && status.Syncing && !network.IsPrivate(s.network.Name):
		return fmt.Errorf("the node is at height %d, behind entry %s; try again when it has caught up", status.Height, e.ID)
	case err != nil && !errors.Is(err, node.ErrAboveTip):
		return err
	case hash == e.Scanned.Hash:
		return nil
	}
	height := max(0, min(e.StartHeight, status.Height)-rescanMargin)
	if hash, err = s.node.Hash(ctx, height); err != nil {
		return err
	}
	e.Scanned = progressAt(height, hash)
	return nil
}

// readBlocks fetches each block once, however many entries need it, and leaves
// until last those entries that skip blocks, so that they share one search.
func (s *scanner) readBlocks(ctx context.Context, entries []*entry, tip int) error {
	var pruned int // The highest block found to be pruned.
	for count := 1; ; count++ {
		var reading, skipping []*entry
		for _, e := range entries {
			switch closed := e.closed(); {
			case e.Scanned.Height >= tip || closed && !s.full:
			case e.Scanned.Height < pruned,
				// Core finds a late payment in minutes, where years of blocks take hours.
				closed && tip-e.Scanned.Height > watchBlocksLong && !s.cannotSkip:
				skipping = append(skipping, e)
			default:
				reading = append(reading, e)
			}
		}
		var err error
		switch {
		case len(reading) > 0:
			height := 1 + slices.MinFunc(reading, func(a, b *entry) int { return a.Scanned.Height - b.Scanned.Height }).Scanned.Height
			if count%200 == 0 && !network.IsPrivate(s.network.Name) {
				s.user.Say("Searching block %d of %d.", height, tip)
			}
			if err = s.readBlock(ctx, reading, height); errors.Is(err, node.ErrPruned) {
				pruned, err = height, nil
			}
		case len(skipping) > 0:
			if err = s.skipBlocks(ctx, skipping); err != nil && pruned > 0 {
				err = fmt.Errorf("the node has pruned block %d, which the journal needs, and %w", pruned, err)
			} else if errors.Is(err, node.ErrUnsupported) {
				s.user.Say("Reading blocks instead, since %v.", err)
				s.cannotSkip, err = true, nil
			}
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// readBlock applies a block to the entries that are scanned up to its parent.
func (s *scanner) readBlock(ctx context.Context, entries []*entry, height int) error {
	block, err := s.node.BlockAt(ctx, height)
	if errors.Is(err, node.ErrAboveTip) {
		return errReorganised
	} else if err != nil {
		return err
	}
	for _, e := range entries {
		if e.Scanned.Height != height-1 {
			continue
		}
		if block.Header.PrevBlock != e.Scanned.Hash {
			return errReorganised
		}
		e.recordBlock(block, height)
	}
	return nil
}

func (e *entry) recordBlock(block *wire.MsgBlock, height int) {
	spenders := map[wire.OutPoint][]*signedTx{}
	for _, s := range e.Signed {
		for _, outPoint := range inputs(s.Tx.MsgTx) {
			spenders[outPoint] = append(spenders[outPoint], s)
		}
	}
	for _, tx := range block.Transactions {
		if pays, spends := e.recordPayments(tx), e.recordSpend(tx); pays || spends {
			e.Scanned.Mined[tx.TxHash().String()] = height
		}
		for _, input := range tx.TxIn {
			for _, s := range spenders[input.PreviousOutPoint] {
				if s.TxID == tx.TxHash() {
					e.Scanned.Mined[s.TxID.String()] = height
				} else {
					e.Scanned.Conflicted[s.TxID.String()] = height
				}
			}
		}
	}
	e.Scanned.Height, e.Scanned.Hash = height, block.BlockHash()
}

// recordSpend reports whether a transaction spends from the commit address. Only
// our key can, so one that the entry lacks is added: a copy of the journal made
// it, or this one has been restored from a backup.
func (e *entry) recordSpend(tx *wire.MsgTx) (spends bool) {
	if !e.isPayment(tx.TxIn[0].PreviousOutPoint) {
		return false
	}
	found := newSigned(kindRefund, tx, 0)
	if e.ours(found.TxID) != nil {
		return true
	}
	if byScript := len(tx.TxIn[0].Witness) > 1; byScript {
		found.Kind = kindReveal
	}
	for _, p := range e.Payments {
		if found.spends(p.outPoint()) {
			found.Fee += p.Value
		}
	}
	found.Fee = max(0, found.Fee-outputValue(tx)) // Too low if a funder added coins.
	e.add(found)
	return true
}

func (s *scanner) readMempool(ctx context.Context, entries []*entry) error {
	txids, err := s.node.Mempool(ctx)
	if err != nil {
		return err
	}
	mempool := setOf(txids)
	var payable []*entry
	for _, e := range entries {
		e.mempool = mempool
		if s.full || e.Shown && !e.closed() {
			payable = append(payable, e)
		}
	}
	if len(payable) == 0 {
		return nil
	}
	fresh := slices.DeleteFunc(txids, func(txid chainhash.Hash) bool { return s.seen[txid] })
	if len(fresh) > 5000 {
		s.user.Say("Searching %d unconfirmed transactions for payments.", len(fresh))
	}
	err = s.node.VisitUnconfirmed(ctx, fresh, func(tx *wire.MsgTx) {
		for _, e := range payable {
			e.recordPayments(tx)
			e.recordSpend(tx)
		}
	})
	if err == nil {
		s.seen = mempool
	}
	return err
}

func setOf(txids []chainhash.Hash) map[chainhash.Hash]bool {
	set := make(map[chainhash.Hash]bool, len(txids))
	for _, txid := range txids {
		set[txid] = true
	}
	return set
}

// finished reports that an entry will send no more commits or reveals.
func (e *entry) finished() bool {
	return e.Abandoned || e.newest(kindReveal, e.mined) != nil
}

// closed reports that an entry is finished, holds no coin, and has been watched long enough.
func (e *entry) closed() bool {
	if !e.finished() || len(worthSpending(e.coinsAmong(e.mined), e.Rate)) > 0 {
		return false
	}
	last := e.StartHeight
	for _, height := range e.Scanned.Mined {
		last = max(last, height)
	}
	if e.Shown || e.Abandoned {
		return e.Scanned.Height >= last+watchBlocksLong
	}
	return e.Scanned.Height >= last+watchBlocks
}
