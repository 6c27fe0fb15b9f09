package inscriber

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// tryReveal sends an entry's reveal, or else gets the commit address paid.
func (r *run) tryReveal(ctx context.Context, e *entry) error {
	if r.mustBeMined != nil && e.unconfirmed(*r.mustBeMined) {
		return nil
	}
	if err := r.redirect(ctx, e); err != nil {
		return err
	}
	mustSpend, err := r.resendCommit(ctx, e)
	if err != nil {
		return err
	}
	if reveal, err := r.earlierReveal(ctx, e); err != nil {
		return err
	} else if reveal != nil {
		if !r.waiting {
			r.warnOfUnusedTerms(e)
		}
		return r.sendReveal(ctx, e, reveal)
	}
	changed, err := r.adoptTerms(ctx, e)
	if err != nil {
		return err
	}
	plan, err := r.planReveal(e, e.coins())
	switch {
	case err != nil:
		return err
	case plan.missing > 0 && r.Funder != nil:
		return r.commit(ctx, e, plan, mustSpend)
	case plan.missing > 0 && !r.waiting:
		if _, err := r.conflictWithAbandoned(ctx, nil); err != nil {
			return err
		}
	}
	if changed {
		err = r.confirmCost(ctx, r.quote(e, e.Postage, plan.part))
	} else if !r.waiting {
		err = r.recheck(ctx, e)
	}
	if err != nil {
		return err
	}
	if plan.missing > 0 {
		return r.askPayment(ctx, e, plan.missing)
	}
	if err := r.allow(plan.draft.Fee()); err != nil {
		return err
	}
	reveal, err := plan.draft.Sign(e.key)
	if err != nil {
		return err
	}
	return r.sendReveal(ctx, e, newSigned(kindReveal, reveal, plan.draft.Fee()))
}

// sendReveal returns nil if the reveal only has to wait for an external payment
// to be mined, or if that was replaced. The next step tries again.
func (r *run) sendReveal(ctx context.Context, e *entry, reveal *signedTx) error {
	err := r.send(ctx, e, r.Funder, reveal)
	if len(e.unminedExternalPayments(reveal)) == 0 {
		return err
	}
	refused, isRefused := errors.AsType[*node.RefusedError](err)
	_, conflicts := errors.AsType[conflictError](err)
	switch {
	case isRefused && refused.AwaitsParent():
		r.mustBeMined = &e.unminedExternalPayments(reveal)[0]
		r.sayOnce("The node takes no reveal until the payment is mined, so this waits for a block. It is safe to stop and run this again later.")
	case conflicts, isRefused && refused.InputsUnavailable():
	default:
		return err
	}
	return r.save(e) // The next step goes by the terms that were agreed.
}

// redirect has the user approve a new destination before anything that was signed for the old one is sent.
func (r *run) redirect(ctx context.Context, e *entry) error {
	if r.waiting || len(e.Signed) == 0 || r.To == "" {
		return nil
	}
	if e.RefundTo = r.To; r.To == e.To {
		return nil
	}
	e.To = r.To
	plan, err := r.planReveal(e, e.coins())
	if err == nil {
		err = r.confirmCost(ctx, r.quote(e, e.Postage, plan.part))
	}
	return err
}

// resendCommit sends a commit that was signed and that the node lacks. Otherwise
// it returns the coins that a new one must spend, so that only one can be mined.
func (r *run) resendCommit(ctx context.Context, e *entry) (mustSpend []wire.OutPoint, err error) {
	commit := e.pendingCommit()
	if commit == nil {
		return nil, nil
	}
	coins := inputs(commit.Tx.MsgTx)
	if plan, err := r.planReveal(e, e.coins()); err != nil || plan.missing == 0 {
		return coins, err
	}
	switch free, err := r.coinsAreFree(ctx, commit); {
	case err != nil:
		return nil, err
	case !free && len(e.coins()) > 0:
		return coins, nil // An earlier commit got out after all.
	case !free:
		rival, err := r.rivalCoin(ctx, e)
		if rival == nil {
			return nil, cmp.Or(err, r.errCoinsGone(e, commit))
		}
		r.warnOnce("the payment behind the commit was replaced, so a new commit is made from the replacement.")
		return []wire.OutPoint{*rival}, nil
	}
	if err := r.recheck(ctx, e); err != nil {
		return nil, err
	}
	err = r.send(ctx, e, r.Funder, commit)
	if refused, ok := errors.AsType[*node.RefusedError](err); ok && r.Funder != nil {
		r.user.Say("Making a new commit from the same coins: the earlier one was sent again, and %v.", refused)
		return coins, nil
	} else if earlier := e.pendingCommit(); earlier != nil {
		return inputs(earlier.Tx.MsgTx), err
	}
	return nil, err
}

// errCoinsGone is for a dropped commit that cannot be sent again.
func (r *run) errCoinsGone(e *entry, commit *signedTx) error {
	next := "If another transaction took them, run this again once that is mined"
	if len(commit.Deposits) > 0 {
		next = fmt.Sprintf("If the payment %s into the funds was dropped, send it again; if it was replaced, run this again once that is mined", commit.Deposits[0].Coin.Hash)
	}
	journal, err := r.entries()
	for _, other := range journal {
		isChange := func(coin wire.OutPoint) bool { return other.ours(coin.Hash) != nil }
		if !other.finished() && slices.ContainsFunc(inputs(commit.Tx.MsgTx), isChange) {
			next = "If the change that it spends was dropped too, first run the atpx inscribe of entry " + other.ID + ". " + next
		}
	}
	return cmp.Or(err, fmt.Errorf("the node has neither the commit %s of entry %s nor the coins that it spends.\n"+
		"%s. To start afresh at once, first run atpx journal recover %[2]s", commit.TxID, e.ID, next))
}

// earlierReveal returns the newest signed reveal that pays the entry's destination and can still be mined, or nil.
func (r *run) earlierReveal(ctx context.Context, e *entry) (*signedTx, error) {
	for _, s := range slices.Backward(e.Signed) {
		if s.Kind != kindReveal || !e.live(s.firstInput().Hash) {
			continue
		}
		to, err := r.destination(e, e.To)
		if err != nil {
			return nil, err
		}
		if free, err := r.coinsAreFree(ctx, s); err != nil {
			return nil, err
		} else if free && bytes.Equal(s.Tx.TxOut[0].PkScript, to) {
			return s, nil
		}
	}
	return nil, nil
}

// adoptTerms lets the request's terms override the entry's, in memory only.
func (r *run) adoptTerms(ctx context.Context, e *entry) (changed bool, err error) {
	if r.waiting {
		return false, nil
	}
	to, rate := cmp.Or(r.To, e.To), cmp.Or(r.Rate, e.Rate)
	postage := cmp.Or(r.Postage, e.Postage, inscription.DefaultPostage)
	if to == "" && r.Funder == nil {
		return false, errors.New("give --to ADDRESS, which receives the reveal's output and any refund; or pay with --wallet or --funding-key")
	}
	if rate, err = r.feeRate(ctx, rate); err != nil {
		return false, err
	}
	if to == "" {
		if to, err = r.Funder.ownAddress(ctx, r.Inscriber, r.dryRun); err != nil {
			return false, err
		}
		if funds, ok := r.Funder.(*Funds); ok && funds.Home { // They never look where their inscriptions go.
			e.RefundTo = r.address(funds.scripts()[0])
		}
	}
	changed = to != e.To || rate != e.Rate || postage != e.Postage
	e.To, e.Rate, e.Postage = to, rate, postage
	return changed, nil
}

// revealPlan is a reveal that can be made now, or else what must be paid first.
type revealPlan struct {
	draft   *inscription.Draft
	missing btcutil.Amount
	part    Part
}

// planReveal spends as few coins as it can. It includes the first input of
// each earlier reveal, so that only one of them can be mined.
func (in *Inscriber) planReveal(e *entry, coins []inscription.Coin) (revealPlan, error) {
	terms, err := in.terms(e)
	if err != nil {
		return revealPlan{}, err
	}
	amount, vsize, err := e.commitment.Cost(terms)
	if err != nil {
		return revealPlan{}, err
	}
	plan := revealPlan{missing: amount, part: Part{Kind: string(kindReveal), VSize: vsize, Fee: amount - terms.Value}}
	coins = slices.DeleteFunc(coins, func(coin inscription.Coin) bool { return !isWorthSpending(coin, e.Rate) && !e.isRevealInput(coin) })
	for count := max(0, e.lastRevealInput(coins)) + 1; count <= len(coins); count++ {
		if draft, err := e.commitment.Reveal(coins[:count], terms); err == nil {
			return revealPlan{draft: draft, part: partOf(kindReveal, draft)}, nil
		}
	}
	// The next payment must also pay for its own input. If that input makes
	// the reveal too heavy, the payment must do without the coins at hand.
	_, err = e.commitment.Reveal(append(coins, e.commitment.Coin(wire.OutPoint{}, 0)), terms)
	if short, ok := errors.AsType[*inscription.ShortfallError](err); ok && len(coins) > 0 {
		plan.missing = max(short.Need-short.Have, inscription.DustLimit(e.commitment.OutputScript()), e.Rate.Fee(keySpendSize)+1)
		plan.part.Fee = short.Need - terms.Value
	}
	plan.missing = max(plan.missing, inscription.DustLimit(e.commitment.OutputScript()))
	return plan, nil
}

// confirmCost checks the documents and asks for approval. Call it before any new cost.
func (r *run) confirmCost(ctx context.Context, quote Quote) error {
	if err := r.Check(ctx); err != nil {
		return err
	}
	if err := r.warnOfKnots(ctx); err != nil {
		return err
	}
	if r.dryRun {
		return cmp.Or(r.allow(quote.Fee()), error(&quotedError{quote}))
	}
	if quote.Fee() <= r.approvedFee {
		return nil
	}
	if err := r.approve(ctx, quote, r.Fees); err != nil {
		return err
	}
	return r.Check(ctx) // The answer may have taken hours.
}

// recheck checks the documents before spending what an earlier run approved, as they may have become invalid.
func (r *run) recheck(ctx context.Context, e *entry) error {
	if err := r.Check(ctx); err != nil {
		return fmt.Errorf("%w\nTo give the inscription up, run atpx journal recover %s", err, e.ID)
	}
	return r.warnOfKnots(ctx)
}

// askPayment shows the address once the journal has its key, and knows that anyone may pay it.
func (r *run) askPayment(ctx context.Context, e *entry, missing btcutil.Amount) error {
	if !r.waiting || !e.Shown {
		if s, scans := r.history.(*scanner); scans && e.unused() { // Nothing that is already in the mempool can pay the address.
			txids, err := r.rpc.Mempool(ctx)
			if err != nil {
				return err
			}
			s.seen = setOf(txids)
		}
		e.Shown = true
		if err := r.saveKey(e); err != nil {
			return err
		}
	}
	news := fmt.Sprintf("Entry %s of the journal waits for %d sat.", e.ID, missing)
	if held := total(e.coins()); held > 0 {
		news = fmt.Sprintf("Entry %s of the journal has received %d sat, which is too little. It waits for %d sat more.", e.ID, held, missing)
	}
	if r.sayOnce("%s", news) {
		r.warnOfDroppedPayment(e)
		r.user.AskPayment(e.Address, missing)
	}
	return nil
}

// warnOfDroppedPayment is called before a second payment, since the node cannot tell a replaced one from an evicted one.
func (r *run) warnOfDroppedPayment(e *entry) {
	if slices.ContainsFunc(e.Payments, func(p payment) bool { return !e.live(p.TxID) && !e.conflicted(p.TxID) && e.ours(p.TxID) == nil }) {
		r.warnOnce("an earlier payment has left the node's mempool. Unless it was replaced it could still be mined, " +
			"so if your wallet lists it as pending, send that one again rather than a second.")
	}
}

// saveKey makes the one-time key durable. Call it before the address is shown or paid.
func (r *run) saveKey(e *entry) error {
	if err := r.save(e); err != nil {
		return err
	}
	r.id = e.ID
	return userfile.MakeFolder(r.folder) // The folder's directory entry must survive a crash too.
}
