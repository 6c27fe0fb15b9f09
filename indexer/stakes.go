package indexer

import (
	"bytes"
	"context"
	"errors"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// A stakeSweep goes through the stakes that are only claimed, once for each
// tip, in steps small enough never to keep a new block waiting.
type stakeSweep struct {
	tip   chainhash.Hash // at which the sweep began
	after []byte         // the last TXID looked at; nil between sweeps
}

const stakesPerStep = 100

func (s *session) sweepStakes(ctx context.Context) (done bool, err error) {
	if s.stakes.after == nil {
		if s.state.Tip == nil || s.stakes.tip == s.state.Tip.Hash {
			return true, nil
		}
		s.stakes.tip = s.state.Tip.Hash
	}
	txids, err := store.Read(ctx, s.Store, func(v *store.View) ([]chainhash.Hash, error) {
		return v.ClaimedTransactions(s.stakes.after, stakesPerStep)
	})
	if err != nil {
		return false, err
	}
	s.stakes.after = nil
	for _, txid := range txids {
		s.stakes.after = txid[:]
		tx, err := s.findStakeTransaction(ctx, txid)
		if err == nil {
			err = s.write(ctx, func(w *store.Writer) error {
				w.AddStakeTransaction(tx)
				return settleStakes(w, tx, s.params)
			})
		}
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return false, err
		}
	}
	return false, nil
}

// findStakeTransaction returns store.ErrNotFound unless the transaction is in an indexed or an earlier block.
func (s *session) findStakeTransaction(ctx context.Context, txid chainhash.Hash) (store.StakeTransaction, error) {
	stored, err := store.Read(ctx, s.Store, func(v *store.View) (store.StakeTransaction, error) { return v.StakeTransaction(txid) })
	if !errors.Is(err, store.ErrNotFound) {
		return stored, err
	}
	tx, err := s.Node.Transaction(ctx, txid)
	if err == nil && tx.Confirmations == 0 {
		return stored, store.ErrNotFound
	}
	var height int
	if err == nil {
		height, _, err = s.Node.Locate(ctx, tx.Block)
	}
	if errors.Is(err, node.ErrUnavailable) || errors.Is(err, node.ErrLogin) || ctx.Err() != nil {
		return stored, errors.Join(err, ctx.Err())
	}
	// A stranger chose the TXID, so no other answer about it may stop the indexer.
	if err != nil || height > s.state.Tip.Height {
		return stored, store.ErrNotFound
	}
	if same, err := s.agreesAt(ctx, max(height, s.state.StartHeight)); err != nil || !same {
		return stored, errors.Join(err, store.ErrNotFound)
	}
	return store.StakeTransaction{TxID: txid, Height: height, Raw: tx.Raw}, nil
}

// settleStakes gives the claims on a confirmed transaction their standing,
// from the height at which both it and the claim were in the chain.
func settleStakes(w *store.Writer, confirmed store.StakeTransaction, params *chaincfg.Params) error {
	var tx wire.MsgTx
	if err := tx.Deserialize(bytes.NewReader(confirmed.Raw)); err != nil {
		return err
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
		if stake.Output = backing(tx.TxOut, stake, params); stake.Output != nil {
			stake.Standing, tx.TxOut[*stake.Output] = store.Paid, nil
		}
		w.Enter(max(stake.Height, confirmed.Height))
		w.PutStake(stake)
	}
	return err
}

// backing returns the smallest of the outputs that pay a stake. Those already used are nil.
func backing(outputs []*wire.TxOut, stake store.Stake, params *chaincfg.Params) (smallest *int) {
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
