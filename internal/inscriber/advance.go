package inscriber

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/userfile"
)

// advance does the next thing for an entry whose reveal the node lacks.
func (r *run) advance(ctx context.Context, e *entry) error {
	if err := r.resendCommit(ctx, e); err != nil {
		return err
	}
	if err := r.resendReveal(ctx, e); err != nil || e.reveal() != nil {
		return err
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
		return r.commit(ctx, e, plan)
	case changed:
		if err := r.agree(ctx, r.quote(e, e.Postage, plan.part)); err != nil {
			return err
		}
	}
	if plan.missing > 0 {
		return r.askPayment(ctx, e, plan.missing, changed)
	}
	if err := r.allow(plan.draft.Fee()); err != nil {
		return err
	}
	reveal, err := r.signAndSend(ctx, e, kindReveal, plan.draft)
	if _, refused := errors.AsType[*node.RefusedError](err); refused && r.lostPayment(ctx, e, reveal) {
		return nil // The next step sees what took its place.
	}
	return explainReveal(e, err)
}

// lostPayment reports that a payment behind a reveal has left the mempool since the survey.
func (r *run) lostPayment(ctx context.Context, e *entry, reveal *signed) bool {
	return slices.ContainsFunc(e.unminedOutsidePayments(reveal), func(txid chainhash.Hash) bool {
		_, err := r.node.Unconfirmed(ctx, txid)
		return errors.Is(err, node.ErrNotFound)
	})
}

// resendCommit sends a commit that was signed but is not out.
func (r *run) resendCommit(ctx context.Context, e *entry) error {
	commit := e.pendingCommit()
	if commit == nil {
		return nil
	}
	if plan, err := r.planReveal(e, e.coins()); err != nil || plan.missing == 0 {
		return err
	}
	switch free, err := r.coinsAreFree(ctx, commit); {
	case err != nil:
		return err
	case !free && len(e.coins()) > 0:
		return nil // An earlier commit got out after all.
	case !free:
		return fmt.Errorf("the node has neither the commit %s of entry %s nor the coins that it spends.\n"+
			"If another transaction took them, run this again once that is mined. "+
			"To start afresh at once, first run atpx journal recover %[2]s", commit.TxID, e.ID)
	}
	err := r.send(ctx, e, commit)
	if _, refused := errors.AsType[*node.RefusedError](err); refused && r.Funder != nil {
		r.user.Say("Making a new commit from the same coins, since %v.", err)
		return nil
	}
	return err
}

// resendReveal sends the newest reveal that was signed and can still be mined.
func (r *run) resendReveal(ctx context.Context, e *entry) error {
	for _, s := range slices.Backward(e.Signed) {
		if s.Kind != kindReveal || !e.live(s.Tx.TxIn[0].PreviousOutPoint.Hash) {
			continue
		}
		if free, err := r.coinsAreFree(ctx, s); err != nil {
			return err
		} else if free {
			if !r.patient {
				r.noteUnusedTerms(e)
			}
			return explainReveal(e, r.send(ctx, e, s))
		}
	}
	return nil
}

// coinsAreFree keeps an old transaction of ours from replacing someone's newer one.
func (in *Inscriber) coinsAreFree(ctx context.Context, s *signed) (bool, error) {
	for _, outPoint := range inputs(s.Tx.MsgTx) {
		if _, err := in.node.Unspent(ctx, outPoint); errors.Is(err, node.ErrNotFound) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, nil
}

// explainReveal sorts the outcome of sending a reveal.
func explainReveal(e *entry, err error) error {
	refused, ok := errors.AsType[*node.RefusedError](err)
	switch {
	case !ok:
		return err
	case refused.AwaitsParent():
		return fmt.Errorf("%w\nThe coins are safe. Run this again once the commit is mined, "+
			"or take them back with atpx journal recover %s", err, e.ID)
	}
	return fmt.Errorf("%w\nThe coins are safe. Run this again later, raise the fee with atpx journal bump %s, "+
		"or take them back with atpx journal recover %[2]s", err, e.ID)
}

// adoptTerms lets the request's terms override the entry's, in memory only.
func (r *run) adoptTerms(ctx context.Context, e *entry) (changed bool, err error) {
	if r.patient {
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

// planReveal spends as few of the coins as it can.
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
	coins = worthSpending(coins, e.Rate)
	for count := 1; count <= len(coins); count++ {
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

// agree stands before every new cost.
func (r *run) agree(ctx context.Context, quote Quote) error {
	if err := r.Check(ctx); err != nil {
		return err
	}
	if r.dryRun {
		return cmp.Or(r.allow(quote.Fee()), error(&quotedError{quote}))
	}
	return r.approve(ctx, quote, r.Fees)
}

// askPayment shows the address once its key is on disk.
func (r *run) askPayment(ctx context.Context, e *entry, missing btcutil.Amount, agreed bool) error {
	if !r.patient {
		if !agreed { // The documents may have been overtaken since the address was first shown.
			if err := r.Check(ctx); err != nil {
				return fmt.Errorf("%w\nGive the inscription up with atpx journal recover %s", err, e.ID)
			}
		}
		if e.blank() { // Nothing that is already in the mempool can pay the address.
			txids, err := r.node.Mempool(ctx)
			if err != nil {
				return err
			}
			r.examined = setOf(txids)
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
	if r.tell("%s", news) {
		r.user.AskPayment(e.Address, missing)
	}
	return nil
}

// saveKey is the save that must come before the address is shown or paid.
func (r *run) saveKey(e *entry) error {
	if err := r.save(e); err != nil {
		return err
	}
	r.id = e.ID
	return userfile.MakeFolder(r.folder) // The journal's own name must outlast a crash too.
}
