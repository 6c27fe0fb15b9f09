package inscriber

import (
	"context"
	"errors"
	"fmt"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// commit has the funder pay what is missing, and reveals.
func (r *run) commit(ctx context.Context, e *entry, plan revealPlan) error {
	guard, err := r.newGuard(e, r.Funder)
	if err != nil {
		return err
	}
	order := order{output: wire.NewTxOut(int64(plan.missing), e.commitment.OutputScript()), rate: e.Rate}
	if earlier := e.pendingCommit(); earlier != nil {
		order.mustSpend = inputs(earlier.Tx.MsgTx)
	}
	funding, err := r.Funder.fund(ctx, guard, order)
	if err != nil {
		return err
	}
	if err := r.agree(ctx, r.quote(e, e.Postage+funding.surplus, funding.part, plan.part)); err != nil {
		return err
	}
	if err := r.saveKey(e); err != nil { // From here on, the node sees a signed commit.
		return err
	}
	commit, err := funding.sign(ctx)
	if err != nil {
		return err
	}
	reveal, revealFee, err := r.signReveal(e, commit, order)
	if err != nil {
		return err
	}
	if err := r.node.Try(ctx, commit, reveal); err != nil {
		return fmt.Errorf("nothing was sent, since in a trial %w", err)
	}
	signedCommit, signedReveal := e.add(kindCommit, commit, funding.part.Fee), e.add(kindReveal, reveal, revealFee)
	if err := r.save(e); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // An interrupt should not part the two.
	if err := r.send(ctx, e, signedCommit); err != nil {
		return err
	}
	return explainReveal(e, r.send(ctx, e, signedReveal))
}

// signReveal first checks that the commit is as ordered, since a wallet made it.
func (r *run) signReveal(e *entry, commit *wire.MsgTx, order order) (*wire.MsgTx, btcutil.Amount, error) {
	if !order.isMetBy(commit) {
		return nil, 0, errors.New("the signed commit is not the one that was ordered, so nothing was sent")
	}
	paid := e.commitment.Coin(wire.OutPoint{Hash: commit.TxHash()}, btcutil.Amount(commit.TxOut[0].Value))
	plan, err := r.planReveal(e, append([]inscription.Coin{paid}, e.coins()...))
	if err != nil {
		return nil, 0, err
	}
	if plan.missing > 0 {
		return nil, 0, fmt.Errorf("the commit is %d sat short of its reveal, so nothing was sent", plan.missing)
	}
	reveal, err := plan.draft.Sign(e.key)
	return reveal, plan.draft.Fee(), err
}
