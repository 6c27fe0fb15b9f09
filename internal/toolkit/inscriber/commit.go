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

// commit has the funder pay what is missing, and reveals. The coins of mustSpend rule out the entry's dropped commits.
func (r *run) commit(ctx context.Context, e *entry, plan revealPlan, mustSpend []wire.OutPoint) error {
	filter, err := r.newCoinFilter(e, r.Funder)
	if err != nil {
		return err
	}
	request := fundingRequest{output: wire.NewTxOut(int64(plan.missing), e.commitment.OutputScript()), rate: e.Rate}
	if request.mustSpend, err = r.conflictWithAbandoned(ctx, filter); err != nil {
		return err
	}
	request.mustSpend = distinct(slices.Concat(mustSpend, request.mustSpend))
	funding, err := r.Funder.fund(ctx, filter, request)
	if short, ok := errors.AsType[*shortageError](err); ok {
		return r.askForFunds(ctx, e, short, plan)
	} else if err != nil {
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
	signed := newSigned(kindCommit, commit, funding.part.Fee)
	signed.Deposits = funding.deposits
	return r.send(ctx, e, r.Funder, signed, reveal)
}

// askForFunds has the user agree to an estimate, and shows where to pay. A
// later step commits, and asks again only if that costs more.
func (r *run) askForFunds(ctx context.Context, e *entry, short *shortageError, plan revealPlan) error {
	if r.approvedFee == 0 {
		estimate := r.quote(e, e.Postage, short.part, plan.part)
		if err := r.confirmCost(ctx, estimate); err != nil {
			return err
		}
		if _, err := short.funds.Unlock(); err != nil { // When the payment comes, nobody may be there to ask.
			return err
		}
		r.approvedFee = estimate.Fee()
	}
	if e.stored == nil {
		r.unsaved = e
	} else if !r.waiting { // The next step goes by the terms that were agreed.
		if err := r.save(e); err != nil {
			return err
		}
	}
	if r.sayOnce("The funds are %d sat short, so this waits for them. What you pay on top stays in them, for later.", short.missing) {
		r.user.AskPayment(short.address, short.missing)
	}
	return nil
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
