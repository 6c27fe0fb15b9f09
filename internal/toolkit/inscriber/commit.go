package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// commit has the funder pay what is missing, and reveals.
func (r *run) commit(ctx context.Context, e *entry, plan revealPlan) error {
	filter, err := r.newCoinFilter(e, r.Funder)
	if err != nil {
		return err
	}
	request := fundingRequest{output: wire.NewTxOut(int64(plan.missing), e.commitment.OutputScript()), rate: e.Rate}
	if request.mustSpend, err = r.conflictWithAbandoned(ctx, filter); err != nil {
		return err
	}
	if earlier := e.pendingCommit(); earlier != nil {
		request.mustSpend = slices.Concat(inputs(earlier.Tx.MsgTx), request.mustSpend)
	}
	request.mustSpend = distinct(request.mustSpend)
	funding, err := r.Funder.fund(ctx, filter, request)
	if err != nil {
		return err
	}
	r.warnOfDroppedPayment(e)
	if err := r.confirmCost(ctx, r.quote(e, e.Postage+funding.surplus, funding.part, plan.part)); err != nil {
		return err
	}
	if e.stored == nil { // From here on, the node sees a signed commit.
		if err := r.saveKey(e); err != nil {
			return err
		}
	}
	commit, err := funding.sign(ctx)
	if err != nil {
		return err
	}
	reveal, err := r.signReveal(e, commit, request)
	if err != nil {
		return err
	}
	return r.send(ctx, e, r.Funder, newSigned(kindCommit, commit, funding.part.Fee), reveal)
}

// signReveal first checks that the commit is as requested, since a wallet made it.
func (r *run) signReveal(e *entry, commit *wire.MsgTx, request fundingRequest) (*signedTx, error) {
	if !request.isMetBy(commit) {
		return nil, errors.New("the signed commit is not the one that was ordered, so nothing was sent")
	}
	paid := e.commitment.Coin(wire.OutPoint{Hash: commit.TxHash()}, btcutil.Amount(commit.TxOut[0].Value))
	plan, err := r.planReveal(e, append([]inscription.Coin{paid}, e.coins()...))
	if err != nil {
		return nil, err
	}
	if plan.missing > 0 {
		return nil, fmt.Errorf("the commit is %d sat short of its reveal, so nothing was sent", plan.missing)
	}
	reveal, err := plan.draft.Sign(e.key)
	if err != nil {
		return nil, err
	}
	return newSigned(kindReveal, reveal, plan.draft.Fee()), nil
}

// distinct keeps the first of each coin.
func distinct(coins []wire.OutPoint) (once []wire.OutPoint) {
	for _, coin := range coins {
		if !slices.Contains(once, coin) {
			once = append(once, coin)
		}
	}
	return once
}
