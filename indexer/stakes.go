package indexer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// A stakeFinder asks the node for the transactions that claimed stakes name. The TXIDs
// are untrusted, so it runs in the background, and can neither delay nor fail the
// indexer.
type stakeFinder struct {
	*stakeSweep
	db          *store.Store
	lease       *store.Lease
	node        node.Source
	log         *slog.Logger
	params      *chaincfg.Params
	startHeight int
	poll        time.Duration
}

// A stakeSweep is the stakeFinder's state that is kept across sessions.
type stakeSweep struct {
	after  []byte // the last TXID looked at; nil after a whole sweep
	warned bool   // since the last sweep without a failure
}

func (s *session) stakeFinder() *stakeFinder {
	return &stakeFinder{
		stakeSweep: &s.stakes, db: s.Store, lease: s.lease, node: s.source(), log: s.Log,
		params: s.params, startHeight: s.state.StartHeight, poll: s.poll,
	}
}

// run sweeps at each new tip until ctx ends, and backs off while the node is
// unavailable. It is paced to leave a provider's rate limit to block fetches.
func (f *stakeFinder) run(ctx context.Context, newTip <-chan struct{}) {
	pace := min(f.poll/10, time.Second)
	if node.IsEsplora(f.node) {
		pace = esploraBackgroundPolls * f.poll
	}
	var again <-chan time.Time
	for pause := f.poll; ; {
		select {
		case <-newTip:
		case <-again:
		case <-ctx.Done():
			return
		}
		if err := f.sweep(ctx, pace); errors.Is(err, node.ErrUnavailable) {
			again, pause = time.After(pause), min(2*pause, 10*time.Minute)
		} else {
			again, pause = nil, f.poll
		}
	}
}

// sweep looks up every claimed stake, with a pause after each, and returns the last
// failure. It stops after three node failures in a row. The next sweep resumes there,
// so that no stake is starved.
func (f *stakeFinder) sweep(ctx context.Context, pause time.Duration) (failure error) {
	const perRead, maxFailures = 100, 3
	failures := 0
	for resumed := f.after != nil; ; {
		txids, err := store.Read(ctx, f.db, func(v *store.View) ([]chainhash.Hash, error) { return v.ClaimedTransactions(f.after, perRead) })
		if err != nil {
			return err
		}
		for _, txid := range txids {
			err := f.settle(ctx, txid)
			if node.Sleep(ctx, pause) != nil || ctx.Err() != nil {
				return ctx.Err()
			}
			f.after, failure = txid[:], cmp.Or(err, failure)
			if err != nil && !f.warned {
				f.warned = true
				f.log.Warn("a stake cannot be looked up, and stays claimed for now", "txid", txid, "error", err)
			}
			if !errors.Is(err, node.ErrUnavailable) && !errors.Is(err, node.ErrLogin) {
				failures = 0
			} else if failures++; failures == maxFailures {
				return failure
			}
		}
		if len(txids) < perRead {
			if f.after = nil; !resumed {
				f.warned = failure != nil
				return failure
			}
			resumed = false
		}
	}
}

func (f *stakeFinder) settle(ctx context.Context, txid chainhash.Hash) error {
	_, err := store.Read(ctx, f.db, func(v *store.View) (store.StakeTransaction, error) { return v.StakeTransaction(txid) })
	if errors.Is(err, store.ErrNotFound) {
		err = f.fetch(ctx, txid)
	}
	if errors.Is(err, node.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return f.lease.Write(ctx, func(w *store.Writer) error {
		if err := settleStakes(w, txid, f.params); err != nil {
			return err
		}
		return w.Amend()
	})
}

// fetch stores a transaction if it is in an indexed block, or an earlier one of the same chain.
func (f *stakeFinder) fetch(ctx context.Context, txid chainhash.Hash) error {
	tx, err := f.node.Transaction(ctx, txid)
	if err != nil {
		return fmt.Errorf("getrawtransaction: %w", err)
	} else if tx.Confirmations == 0 {
		return node.ErrNotFound
	}
	height, _, err := f.node.Locate(ctx, tx.Block)
	if err != nil {
		return fmt.Errorf("getblockheader: %w", err)
	}
	nodeHash := tx.Block
	if height < f.startHeight {
		if nodeHash, err = f.node.Hash(ctx, f.startHeight); err != nil {
			return fmt.Errorf("getblockhash: %w", err)
		}
	}
	return f.lease.Write(ctx, func(w *store.Writer) error {
		indexed, err := w.View().Block(max(height, f.startHeight))
		if errors.Is(err, store.ErrNotFound) {
			return nil
		} else if err == nil && indexed.Hash == nodeHash {
			w.AddStakeTransaction(store.StakeTransaction{TxID: txid, Height: height, Raw: tx.Raw})
		}
		return err
	})
}

// settleStakes gives the claims on a transaction their standing, if it is
// stored, from the height at which both it and the claim were in the chain.
func settleStakes(w *store.Writer, txid chainhash.Hash, params *chaincfg.Params) error {
	confirmed, err := w.View().StakeTransaction(txid)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	var tx wire.MsgTx
	if tx.Deserialize(bytes.NewReader(confirmed.Raw)) != nil {
		tx.TxOut = nil // It is in the chain, and pays nothing that can be read.
	}
	paid, err := w.View().Stakes(confirmed.TxID, store.Paid)
	if err != nil {
		return err
	}
	for _, stake := range paid {
		tx.TxOut[*stake.Output] = nil
	}
	claims, err := w.View().Stakes(confirmed.TxID, store.Claimed)
	for _, stake := range claims {
		stake.Standing = store.Found
		if stake.Output = payingOutput(tx.TxOut, stake, params); stake.Output != nil {
			stake.Standing, tx.TxOut[*stake.Output] = store.Paid, nil
		}
		w.SetHeight(max(stake.Height, confirmed.Height))
		w.PutStake(stake)
	}
	return err
}

// payingOutput returns the smallest of the outputs that pay a stake. Those already used are nil.
func payingOutput(outputs []*wire.TxOut, stake store.Stake, params *chaincfg.Params) (smallest *int) {
	script, err := inscription.AddressScript(stake.Address, params)
	if err != nil || stake.Amount == 0 {
		return nil
	}
	for i, output := range outputs {
		if output == nil || output.Value < stake.Amount || !bytes.Equal(output.PkScript, script) {
			continue
		}
		if smallest == nil || output.Value < outputs[*smallest].Value {
			smallest = new(i)
		}
	}
	return smallest
}
