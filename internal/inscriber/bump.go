package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// Bump replaces an entry's reveal with one at a higher rate, which also makes
// up for what its unconfirmed commit pays too little. The commit itself stays,
// since later payments may hang on its change.
//
// The money comes from the commit address, then from the reveal's output, and
// then from the funder, which may be nil.
func (in *Inscriber) Bump(ctx context.Context, id string, fees Fees, funder Funder) (*Result, error) {
	var result *Result
	err := in.withEntry(ctx, id, false, func(e *entry) error {
		b := &bump{Inscriber: in, entry: e, old: e.reveal(), funder: funder}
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
	entry  *entry
	old    *signed // Nil if the node refused or dropped the reveal.
	funder Funder

	coins  []inscription.Coin // The new reveal's, so far.
	funded bool               // Some of them are the funder's.
}

func (b *bump) run(ctx context.Context, fees Fees) (err error) {
	e := b.entry
	if err := b.takeOldCoins(ctx); err != nil {
		return err
	}
	if e.Rate, err = b.feeRate(ctx, fees.Rate); err != nil {
		return err
	}
	draft, err := b.gather(ctx)
	if err != nil {
		return err
	}
	if b.old != nil && draft.Fee() < b.old.Fee+inscription.SatPerVByte.Fee(draft.VSize()) {
		return fmt.Errorf("a fee of %d sat cannot replace the reveal's present %d sat; raise --fee-rate by at least 1 sat/vB", draft.Fee(), b.old.Fee)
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
	_, err = b.saveAndSend(ctx, e, kindReveal, tx, draft.Fee())
	return err
}

var errSameFunder = errors.New("the fee was raised before with a --funding-key or --wallet; give the same one again")

// takeOldCoins starts from the old reveal's inputs, so that only one of the two can be mined.
func (b *bump) takeOldCoins(ctx context.Context) error {
	e := b.entry
	switch {
	case b.old != nil && e.mined(b.old.TxID):
		return fmt.Errorf("the reveal of entry %s is already mined", e.ID)
	case b.old == nil && e.Abandoned:
		return fmt.Errorf("entry %s was given up; to speed up its refund, run atpx journal recover with a higher --fee-rate", e.ID)
	case b.old == nil && len(e.coins()) == 0:
		return fmt.Errorf("nothing lies at the commit address of entry %s; run its atpx inscribe again, with a higher --fee-rate", e.ID)
	case b.old == nil:
		b.coins = e.coins()[:1]
		return nil
	}
	for index := range b.old.Tx.TxOut {
		outPoint := wire.OutPoint{Hash: b.old.TxID, Index: uint32(index)}
		if _, err := b.node.Unspent(ctx, outPoint); errors.Is(err, node.ErrNotFound) {
			return fmt.Errorf("another transaction spends the reveal's output %v, and replacing the reveal would undo it; raise that one's fee instead", outPoint)
		} else if err != nil {
			return err
		}
	}
	for _, outPoint := range inputs(b.old.Tx.MsgTx) {
		coin, err := b.node.SpentInMempool(ctx, outPoint)
		if err != nil {
			return err
		}
		b.coins = append(b.coins, coin.Coin)
	}
	if b.funded = e.spendsOtherCoins(b.old.Tx.MsgTx); b.funded && b.funder == nil {
		return errSameFunder
	}
	return nil
}

// gather adds coins until they pay for the new rate.
func (b *bump) gather(ctx context.Context) (*inscription.Draft, error) {
	e := b.entry
	var unconfirmed btcutil.Amount
	for _, coin := range worthSpending(e.coins(), e.Rate) {
		if !b.mayAdd(coin.OutPoint, e.mined(coin.OutPoint.Hash)) {
			unconfirmed += coin.Value
		} else if coin.OutPoint != b.coins[0].OutPoint {
			b.coins = append(b.coins, coin)
		}
	}
	draft, short, err := b.draft(ctx)
	switch {
	case short == nil:
		return draft, err
	case b.funder != nil:
		return b.gatherFromFunder(ctx, short)
	case unconfirmed >= short.Need-short.Have:
		return nil, fmt.Errorf("a payment of %d sat can be added only once it is mined; run this again then", unconfirmed)
	}
	return nil, b.askTopUp(short)
}

func (b *bump) gatherFromFunder(ctx context.Context, short *inscription.ShortfallError) (draft *inscription.Draft, err error) {
	e := b.entry
	guard, err := b.newGuard(e, b.funder)
	if err != nil {
		return nil, err
	}
	spare, err := b.funder.spareCoins(ctx, guard, e.change())
	if err != nil {
		return nil, err
	}
	for _, outPoint := range spare {
		coin, err := guard.check(ctx, outPoint)
		if _, unfit := errors.AsType[*unfitError](err); unfit || err == nil && !b.mayAdd(outPoint, coin.Height > 0) {
			continue
		} else if err != nil {
			return nil, err
		}
		b.coins, b.funded = append(b.coins, coin.Coin), true
		if draft, short, err = b.draft(ctx); short == nil {
			return draft, err
		}
	}
	return nil, fmt.Errorf("%w; only the commit's change and confirmed coins can be added, so name one with --utxo, or fill the wallet", short)
}

// mayAdd applies the rule that a replacement has no new unconfirmed parent.
func (b *bump) mayAdd(outPoint wire.OutPoint, confirmed bool) bool {
	if b.old == nil || confirmed {
		return true
	}
	return slices.ContainsFunc(inputs(b.old.Tx.MsgTx), func(old wire.OutPoint) bool { return old.Hash == outPoint.Hash })
}

// draft returns a reveal from the coins so far, or by how much they fall short.
func (b *bump) draft(ctx context.Context) (*inscription.Draft, *inscription.ShortfallError, error) {
	e := b.entry
	terms, err := b.terms(e)
	if err != nil {
		return nil, nil, err
	}
	seen := map[chainhash.Hash]bool{}
	for _, coin := range b.coins {
		owed, err := b.owedBy(ctx, coin.OutPoint.Hash, seen)
		if err != nil {
			return nil, nil, err
		}
		terms.ExtraFee += owed
		if !e.isPayment(coin.OutPoint) {
			terms.Change = coin.Script // What is left of the funder's money is the funder's.
		}
	}
	draft, err := e.commitment.Reveal(b.coins, terms)
	if _, short := errors.AsType[*inscription.ShortfallError](err); short && !b.funded {
		terms.Value, terms.Change = inscription.DustLimit(terms.To), nil
		draft, err = e.commitment.Reveal(b.coins, terms)
	}
	short, _ := errors.AsType[*inscription.ShortfallError](err)
	return draft, short, err
}

// owedBy returns what a transaction and its ancestors, if unconfirmed, lack of the new rate.
func (b *bump) owedBy(ctx context.Context, txid chainhash.Hash, seen map[chainhash.Hash]bool) (owed btcutil.Amount, err error) {
	if seen[txid] || !b.entry.unconfirmed(txid) {
		return 0, nil
	}
	seen[txid] = true
	tx, err := b.node.Unconfirmed(ctx, txid)
	if err != nil {
		return 0, err
	}
	var fee btcutil.Amount
	for _, outPoint := range inputs(tx) {
		coin, err := b.node.SpentInMempool(ctx, outPoint)
		if err != nil {
			return 0, err
		}
		above, err := b.owedBy(ctx, outPoint.Hash, seen)
		if err != nil {
			return 0, err
		}
		fee, owed = fee+coin.Value, owed+above
	}
	for _, output := range tx.TxOut {
		fee -= btcutil.Amount(output.Value)
	}
	return owed + max(0, b.entry.Rate.Fee(inscription.VSize(tx))-fee), nil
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
