package inscriber

import (
	"context"
	"fmt"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
)

// esploraHistory asks a server for each address. What would end an entry or
// allow another payment, it believes only from a proven block.
type esploraHistory struct {
	server *node.Esplora
	full   bool // Also ask for closed histories.
	tip    int  // Asked once, so that a poll is one request for each address.
}

func (s *esploraHistory) update(ctx context.Context, watches []watch) error {
	for _, w := range watches {
		var err error
		if w.coinsOnly {
			err = s.readCoins(ctx, w)
		} else if s.full || !w.closed() {
			err = s.readHistory(ctx, w)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// restart forgets what an earlier update found. With no hash, a node that is used later reads the blocks itself.
func (h *history) restart(height int) {
	h.Scanned, h.mempool = progressAt(height, chainhash.Hash{}), map[chainhash.Hash]bool{}
}

func (s *esploraHistory) readCoins(ctx context.Context, w watch) error {
	coins, err := s.server.Coins(ctx, w.address)
	if err != nil {
		return err
	}
	w.restart(w.StartHeight)
	w.Payments = nil
	for _, coin := range coins {
		w.recordCoin(coin)
	}
	return nil
}

// readHistory leaves what is known of the blocks as it was if it fails.
func (s *esploraHistory) readHistory(ctx context.Context, w watch) (err error) {
	if s.tip == 0 {
		status, err := s.server.Status(ctx)
		if err != nil {
			return err
		}
		s.tip = status.Height
	}
	txs, err := s.server.History(ctx, w.address)
	if err != nil {
		return err
	}
	earlier := w.Scanned
	defer func() {
		if err != nil {
			w.Scanned = earlier
		}
	}()
	w.restart(s.tip)
	for _, tx := range txs {
		w.recordPayments(tx.Tx) // Before any spend, in whatever order they come.
	}
	for _, tx := range txs {
		// A spend that we lack joins the entry for good, so it must bear our signature.
		if w.ours(tx.Tx.TxHash()) == nil && w.isPayment(tx.Tx.TxIn[0].PreviousOutPoint) {
			if err := verifyWitnesses(ctx, s.server, tx.Tx); err != nil {
				return err
			}
		}
		switch txid := tx.Tx.TxHash(); {
		case !w.record(tx.Tx):
		case tx.Height == 0:
			w.mempool[txid] = true
		default:
			if err := s.proveMined(ctx, w, txid, tx.Height, earlier); err != nil {
				return err
			}
			w.recordMined(txid, tx.Height)
		}
	}
	return s.findConflicts(ctx, w, earlier)
}

// proveMined reads the block of one of our transactions, once.
func (s *esploraHistory) proveMined(ctx context.Context, w watch, txid chainhash.Hash, height int, earlier progress) error {
	if w.ours(txid) == nil || earlier.Mined[txid.String()] == height {
		return nil
	}
	block, err := s.server.BlockAt(ctx, height)
	if err != nil {
		return err
	}
	if w.recordBlock(block, height); !w.mined(txid) {
		return fmt.Errorf("%w: block %d lacks the transaction %s, which it is said to hold", node.ErrBadReply, height, txid)
	}
	return nil
}

// findConflicts looks for the blocks that spend what dropped commits rest on.
func (s *esploraHistory) findConflicts(ctx context.Context, w watch, earlier progress) error {
	for _, commit := range w.Signed {
		if commit.Kind != kindCommit || w.reveal() != nil || w.live(commit.TxID) {
			continue
		}
		for coin := range commit.restsOn() {
			height, err := s.server.SpentAt(ctx, coin)
			if err != nil && !isLost(err) {
				return err
			} else if height == 0 {
				continue
			}
			if height == earlier.Conflicted[commit.TxID.String()] {
				w.Scanned.Conflicted[commit.TxID.String()] = height
				continue
			}
			block, err := s.server.BlockAt(ctx, height)
			if err != nil {
				return err
			}
			w.recordBlock(block, height)
		}
	}
	return nil
}

// verifyWitnesses runs the scripts of a transaction that no block vouches for.
// A server could hide an inscription by swapping a witness, but cannot sign one.
func verifyWitnesses(ctx context.Context, server node.Source, tx *wire.MsgTx) error {
	coins := txscript.NewMultiPrevOutFetcher(nil)
	for _, coin := range inputs(tx) {
		parent, err := server.Unconfirmed(ctx, coin.Hash)
		if err != nil {
			return err
		} else if int(coin.Index) >= len(parent.TxOut) {
			return fmt.Errorf("%w: transaction %s spends no output", node.ErrBadReply, tx.TxHash())
		}
		coins.AddPrevOut(coin, parent.TxOut[coin.Index])
	}
	hashes := txscript.NewTxSigHashes(tx, coins)
	for i, input := range tx.TxIn {
		coin := coins.FetchPrevOutput(input.PreviousOutPoint)
		if !txscript.IsPayToTaproot(coin.PkScript) { // No other input can hold an envelope.
			continue
		}
		engine, err := txscript.NewEngine(coin.PkScript, tx, i, txscript.StandardVerifyFlags, nil, hashes, coin.Value, coins)
		if err != nil || engine.Execute() != nil {
			return fmt.Errorf("%w: the witnesses of transaction %s do not verify", node.ErrBadReply, tx.TxHash())
		}
	}
	return nil
}
