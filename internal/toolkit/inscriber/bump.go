package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// Bump replaces an entry's reveal with one at a higher rate, which also makes
// up for what its unconfirmed commit pays too little. The commit itself stays,
// since later payments may spend its change.
//
// The money comes from the commit address, then from the reveal's output, and
// then from the funder or, if that is nil, from the home's funds.
func (in *Inscriber) Bump(ctx context.Context, id string, fees Fees, funder Funder) (*Result, error) {
	var result *Result
	err := in.withEntry(ctx, id, false, func(e *entry) error {
		if funder == nil && in.Funds != nil && !e.Shown {
			if funds, err := in.Funds(); err != nil {
				return err
			} else if funds.Unlock != nil {
				funder = funds
			}
		}
		b := &bump{Inscriber: in, entry: e, funder: funder, ancestors: map[chainhash.Hash]ancestor{}}
		if err := b.run(ctx, fees); err != nil {
			return err
		}
		result = e.result()
		return nil
	})
	return result, err
}

type bump struct {
	*Inscriber
	entry    *entry
	replaced []*signedTx // The old reveal, unless the node refused or dropped it.
	funder   Funder

	coins  []inscription.Coin // The new reveal's, so far.
	funded bool               // Some of them are the funder's.
	// ancestors are the unconfirmed transactions that the coins descend from.
	ancestors map[chainhash.Hash]ancestor
}

type ancestor struct {
	vsize int
	fee   btcutil.Amount
}

func (b *bump) run(ctx context.Context, fees Fees) (err error) {
	e := b.entry
	if err := b.reuseInputs(ctx); err != nil {
		return err
	}
	if e.Rate, err = b.feeRate(ctx, fees.Rate); err != nil {
		return err
	}
	draft, err := b.selectCoins(ctx)
	if err != nil {
		return err
	}
	feeAt := func(rate inscription.FeeRate) btcutil.Amount {
		return rate.Fee(draft.VSize()) + b.ancestorDeficit(rate)
	}
	if err := b.checkReplacementFee(ctx, b.replaced, e.Rate, draft.VSize(), feeAt); err != nil {
		return err
	}
	if err := fees.allow(e.commitFees() + draft.Fee()); err != nil {
		return err
	}
	if err := b.user.Approve(ctx, b.quote(e, draft.Value(), partOf(kindReveal, draft))); err != nil {
		return err
	}
	if !b.funded {
		_, err = b.signAndSend(ctx, e, kindReveal, draft)
		return err
	}
	tx, err := b.funder.signWith(ctx, e, draft)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(tx.TxIn, func(input *wire.TxIn) bool { return len(input.Witness) == 0 }) {
		return errSameFunder
	}
	return b.send(ctx, e, b.funder, newSigned(kindReveal, tx, draft.Fee()))
}

var errSameFunder = errors.New("the fee was raised before with a --funding-key or --wallet; give the same one again")

// reuseInputs starts from the old reveal's inputs, so that only one of the two can be mined.
func (b *bump) reuseInputs(ctx context.Context) error {
	e, old := b.entry, b.entry.reveal()
	switch {
	case old != nil && e.mined(old.TxID):
		return fmt.Errorf("the reveal of entry %s is already mined", e.ID)
	case old == nil && e.Abandoned:
		return fmt.Errorf("entry %s was given up; to speed up its refund, run atpx journal recover with a higher --fee-rate", e.ID)
	case e.maybePruned:
		return e.errMaybePruned()
	case old == nil && len(e.coins()) == 0:
		return fmt.Errorf("nothing lies at the commit address of entry %s; run its atpx inscribe again, and then this", e.ID)
	case old == nil:
		b.coins = e.coins()[:max(0, e.lastRevealInput(e.coins()))+1]
		return nil
	}
	b.replaced = []*signedTx{old}
	if err := b.checkConflicts(ctx, e, old); err != nil {
		return err
	}
	for _, outPoint := range inputs(old.Tx.MsgTx) {
		coin, err := b.node.SpentInMempool(ctx, outPoint)
		if err != nil {
			return err
		}
		b.coins = append(b.coins, coin.Coin)
	}
	if b.funded = e.spendsOtherCoins(old.Tx.MsgTx); b.funded && b.funder == nil {
		return errSameFunder
	}
	return nil
}

// selectCoins adds coins until they pay for the new rate.
func (b *bump) selectCoins(ctx context.Context) (*inscription.Draft, error) {
	e := b.entry
	var unconfirmed btcutil.Amount
	for _, coin := range worthSpending(e.coins(), e.Rate) {
		if !mayAddInput(b.replaced, coin, e.mined(coin.OutPoint.Hash)) {
			unconfirmed += coin.Value
		} else if !slices.ContainsFunc(b.coins, func(taken inscription.Coin) bool { return taken.OutPoint == coin.OutPoint }) {
			b.coins = append(b.coins, coin)
		}
	}
	draft, short, err := b.draft(ctx)
	switch {
	case short == nil:
		return draft, err
	case b.funder != nil:
		return b.selectFromFunder(ctx, short)
	case unconfirmed >= short.Need-short.Have:
		return nil, fmt.Errorf("a payment of %d sat can be added only once it is mined; run this again then", unconfirmed)
	}
	return nil, b.askTopUp(short)
}

func (b *bump) selectFromFunder(ctx context.Context, short *inscription.ShortfallError) (draft *inscription.Draft, err error) {
	e := b.entry
	filter, err := b.newCoinFilter(e, b.funder)
	if err != nil {
		return nil, err
	}
	spare, err := b.funder.spareCoins(ctx, filter)
	if err != nil {
		return nil, err
	}
	const inputAndChange = 68 + 43 // in virtual bytes, at most
	enough := short.Need - short.Have + e.Postage + e.Rate.Fee(inputAndChange)
	for _, candidate := range smallestSufficientFirst(worthSpending(spare, e.Rate), enough) {
		coin, spendable, err := filter.allows(ctx, candidate.OutPoint)
		if err != nil {
			return nil, err
		} else if !spendable || !mayAddInput(b.replaced, coin.Coin, coin.Height > 0) {
			continue
		}
		b.coins, b.funded = append(b.coins, coin.Coin), true
		if draft, short, err = b.draft(ctx); short == nil {
			return draft, err
		}
	}
	return nil, fmt.Errorf("%w; only the commit's change and confirmed coins can be added, so fill the funds or the wallet, or name one with --utxo", short)
}

// smallestSufficientFirst puts first the coins that are enough alone, from the
// smallest up, and then the rest from the largest down. A wallet cannot spend
// its change from a reveal until that is mined, so little should pass through.
func smallestSufficientFirst(coins []inscription.Coin, enough btcutil.Amount) []inscription.Coin {
	slices.SortStableFunc(coins, largestFirst)
	slices.Reverse(coins[:sort.Search(len(coins), func(i int) bool { return coins[i].Value < enough })])
	return coins
}

// draft returns a reveal from the coins so far, or by how much they fall short.
func (b *bump) draft(ctx context.Context) (*inscription.Draft, *inscription.ShortfallError, error) {
	e := b.entry
	terms, err := b.terms(e)
	if err != nil {
		return nil, nil, err
	}
	for _, coin := range b.coins {
		if _, err := b.addAncestors(ctx, coin.OutPoint); err != nil {
			return nil, nil, err
		}
		if !e.isPayment(coin.OutPoint) {
			terms.Change = coin.Script // What is left of the funder's money is the funder's.
		}
	}
	terms.ExtraFee = b.ancestorDeficit(e.Rate)
	draft, err := e.commitment.Reveal(b.coins, terms)
	if _, short := errors.AsType[*inscription.ShortfallError](err); short && !b.funded {
		terms.Value, terms.Change = inscription.DustLimit(terms.To), nil
		draft, err = e.commitment.Reveal(b.coins, terms)
	}
	short, _ := errors.AsType[*inscription.ShortfallError](err)
	return draft, short, err
}

// addAncestors adds a coin's transaction and those behind it, as far as they are unconfirmed. It returns the coin's value.
func (b *bump) addAncestors(ctx context.Context, outPoint wire.OutPoint) (btcutil.Amount, error) {
	coin, err := b.node.SpentInMempool(ctx, outPoint)
	if _, added := b.ancestors[outPoint.Hash]; err != nil || added || coin.Height > 0 {
		return coin.Value, err
	}
	tx, err := b.node.Unconfirmed(ctx, outPoint.Hash)
	if err != nil {
		return 0, err
	}
	fee := -outputValue(tx)
	for _, spent := range inputs(tx) {
		value, err := b.addAncestors(ctx, spent)
		if err != nil {
			return 0, err
		}
		fee += value
	}
	b.ancestors[outPoint.Hash] = ancestor{vsize: inscription.VSize(tx), fee: fee}
	return coin.Value, nil
}

// ancestorDeficit returns the extra fee that brings the ancestors up to a rate (CPFP).
func (b *bump) ancestorDeficit(rate inscription.FeeRate) (deficit btcutil.Amount) {
	for _, a := range b.ancestors {
		deficit += max(0, rate.Fee(a.vsize)-a.fee)
	}
	return deficit
}

// askTopUp names the commit address, so from now on payments to it are looked for.
func (b *bump) askTopUp(short *inscription.ShortfallError) error {
	saved, err := b.load(b.entry.ID) // Without the new rate, which nobody has approved.
	if err != nil {
		return err
	}
	saved.Shown = true
	if err := b.save(saved); err != nil {
		return err
	}
	amount := max(short.Need-short.Have+b.entry.Rate.Fee(keySpendSize), inscription.DustLimit(b.coins[0].Script))
	return fmt.Errorf("%w for this rate.\nAdd --funding-key FILE or --wallet NAME. Or pay %d sat to %s, and run this again once that is mined",
		short, amount, saved.Address)
}
