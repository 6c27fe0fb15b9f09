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
	// readBlocksOfFunds is as many as take about as long to read as the unspent outputs to search.
	readBlocksOfFunds = 500

	// rescanMargin is how far below an entry's start a reorganisation is taken to reach.
	rescanMargin = 100
)

// scanner is the history source for a node. It reads blocks and the
// mempool itself, as no other way works on btcd and on a Core without txindex.
type scanner struct {
	*Inscriber
	// full also covers histories that are closed, or whose address was never shown.
	full bool
	// seen are the mempool's transactions that need no fetching.
	seen       map[chainhash.Hash]bool
	cannotSkip bool // The node will not search its unspent outputs.
}

// update repeats until no block came meanwhile, since a transaction could slip
// from the mempool into that block unseen.
func (s *scanner) update(ctx context.Context, watches []watch) error {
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
		for _, w := range watches {
			if err := s.rewindIfStale(ctx, w, status); err != nil {
				return err
			}
		}
		if err := s.readBlocks(ctx, watches, status.Height); errors.Is(err, errReorganised) {
			tip = chainhash.Hash{}
			continue
		} else if err != nil {
			return err
		}
		if err := s.readMempool(ctx, watches); err != nil {
			return err
		}
		for _, w := range watches {
			if err := s.checkPrunedReveal(ctx, w, status.PrunedHeight); err != nil {
				return err
			}
		}
	}
}

var errReorganised = errors.New("the chain changed during the search")

func (s *scanner) rewindIfStale(ctx context.Context, w watch, status node.Status) error {
	hash, err := s.node.Hash(ctx, w.Scanned.Height)
	switch {
	case errors.Is(err, node.ErrAboveTip) && status.Syncing && !network.IsPrivate(s.network.Name):
		return fmt.Errorf("the node is at height %d, behind the journal; try again when it has caught up", status.Height)
	case err != nil && !errors.Is(err, node.ErrAboveTip):
		return err
	case err == nil && hash == w.Scanned.Hash:
		return nil
	}
	height := max(0, min(w.StartHeight, status.Height)-rescanMargin)
	if hash, err = s.node.Hash(ctx, height); err != nil {
		return err
	}
	w.Scanned = progressAt(height, hash)
	return nil
}

// readBlocks fetches each block once, however many watches need it, and leaves
// until last those watches that skip blocks, so that they share one search.
func (s *scanner) readBlocks(ctx context.Context, watches []watch, tip int) error {
	var pruned int // The highest block found to be pruned.
	for count := 1; ; count++ {
		var reading, skipping []watch
		for _, w := range watches {
			switch closed := w.closed(); {
			case w.Scanned.Height >= tip || closed && !s.full:
			case w.Scanned.Height < pruned,
				// Core finds a late payment in minutes, where years of blocks take hours.
				(closed && tip-w.Scanned.Height > watchBlocksLong || w.coinsOnly && tip-w.Scanned.Height > readBlocksOfFunds) && !s.cannotSkip:
				skipping = append(skipping, w)
			default:
				reading = append(reading, w)
			}
		}
		var err error
		switch {
		case len(reading) > 0:
			height := 1 + slices.MinFunc(reading, func(a, b watch) int { return a.Scanned.Height - b.Scanned.Height }).Scanned.Height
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

// readBlock applies a block to the watches that are scanned up to its parent.
func (s *scanner) readBlock(ctx context.Context, watches []watch, height int) error {
	block, err := s.node.BlockAt(ctx, height)
	if errors.Is(err, node.ErrAboveTip) {
		return errReorganised
	} else if err != nil {
		return err
	}
	for _, w := range watches {
		if w.Scanned.Height != height-1 {
			continue
		}
		if block.Header.PrevBlock != w.Scanned.Hash {
			return errReorganised
		}
		w.recordBlock(block, height)
		w.Scanned.Height, w.Scanned.Hash = height, block.BlockHash()
	}
	return nil
}

func (s *scanner) readMempool(ctx context.Context, watches []watch) error {
	txids, err := s.rpc.Mempool(ctx)
	if err != nil {
		return err
	}
	mempool := setOf(txids)
	var payable []watch
	for _, w := range watches {
		w.mempool = mempool
		if s.full || w.shown && !w.closed() {
			payable = append(payable, w)
		}
	}
	if len(payable) == 0 {
		return nil
	}
	fresh := slices.DeleteFunc(txids, func(txid chainhash.Hash) bool { return s.seen[txid] })
	if len(fresh) > 5000 {
		s.user.Say("Searching %d unconfirmed transactions for payments.", len(fresh))
	}
	err = s.rpc.VisitUnconfirmed(ctx, fresh, func(tx *wire.MsgTx) {
		for _, w := range payable {
			w.record(tx)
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
