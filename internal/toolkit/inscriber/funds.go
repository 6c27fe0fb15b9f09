package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// Funds is a funder that finds the coins of one key by itself.
type Funds struct {
	Public *btcec.PublicKey
	// Unlock is called only to sign. It is nil for a key that just stands in for a dry run.
	Unlock func() (*btcec.PrivateKey, error)
	// Home funds lie at the key's P2TR address alone, which leaves its P2WPKH
	// address for inscriptions. Other keys may have coins at both.
	Home bool
	// New says that the key has just been made, so that no block pays it yet.
	New bool

	source historySource
	// short is the last shortage. It stands until the coins change, so that a poll checks none again.
	short *shortageError
}

// shortageError says what must be paid into funds before they can make a commit.
type shortageError struct {
	address string
	missing btcutil.Amount
	part    Part // An estimate of that commit.
	coins   []inscription.Coin
}

func (e *shortageError) Error() string {
	return fmt.Sprintf("the funds are %d sat short; pay that to %s", e.missing, e.address)
}

// scripts has first the one that is shown.
func (f *Funds) scripts() [][]byte {
	p2wpkh, p2tr := inscription.KeyScripts(f.Public)
	if f.Home {
		return [][]byte{p2tr}
	}
	return [][]byte{p2tr, p2wpkh}
}

func (f *Funds) owns(coin inscription.Coin) bool {
	return slices.ContainsFunc(f.scripts(), func(script []byte) bool { return bytes.Equal(script, coin.Script) })
}

func (f *Funds) ownAddress(_ context.Context, in *Inscriber, _ bool) (string, error) {
	if f.Unlock == nil {
		return "", nil
	}
	p2wpkh, _ := inscription.KeyScripts(f.Public)
	return in.address(p2wpkh), nil
}

// fund takes the largest coins until they are enough, or fails with a [*shortageError].
func (f *Funds) fund(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error) {
	found, err := f.find(ctx, filter.Inscriber)
	if err != nil {
		return funding{}, scanError{err}
	}
	if f.short != nil && slices.EqualFunc(found, f.short.coins, func(a, b inscription.Coin) bool { return a.OutPoint == b.OutPoint }) {
		return funding{}, f.short
	}
	candidates := slices.Clone(req.mustSpend)
	for _, coin := range worthSpending(slices.Clone(found), req.rate) {
		candidates = append(candidates, coin.OutPoint)
	}
	terms := inscription.Terms{To: req.output.PkScript, Value: btcutil.Amount(req.output.Value), Change: f.scripts()[0], Rate: req.rate}
	var coins []inscription.Coin
	var unconfirmed, unsettled bool
	for i, outPoint := range distinct(candidates) {
		coin, err := filter.check(ctx, outPoint)
		if skipped, ok := errors.AsType[*unspendableError](err); ok && i >= len(req.mustSpend) {
			unsettled = unsettled || !skipped.inscribed
			continue
		} else if err != nil {
			return funding{}, err
		} else if !f.owns(coin.Coin) {
			return funding{}, fmt.Errorf("the earlier commit spends the coin %v, which is not of these funds; pay the way that it was paid", outPoint)
		}
		if len(coins) == 0 {
			terms.Change = coin.Script
		}
		coins = append(coins, coin.Coin)
		unconfirmed = unconfirmed || coin.Height == 0 && !filter.isOurs(outPoint.Hash)
		draft, err := inscription.Pay(coins, terms)
		if _, short := errors.AsType[*inscription.ShortfallError](err); short || i+1 < len(req.mustSpend) {
			continue
		} else if err != nil {
			return funding{}, err
		}
		sign := func(context.Context) (*wire.MsgTx, error) { return f.sign(draft) }
		return funding{part: partOf(kindCommit, draft), surplus: draft.Value() - terms.Value, provisional: unconfirmed, sign: sign}, nil
	}
	short, err := f.shortage(filter.Inscriber, coins, terms)
	if err != nil {
		return funding{}, err
	}
	if short.coins = found; !unsettled { // Another entry may yet let go of its coin.
		f.short = short
	}
	return funding{}, short
}

// shortage prices a commit that has one more coin than these, and change.
func (f *Funds) shortage(in *Inscriber, coins []inscription.Coin, terms inscription.Terms) (*shortageError, error) {
	script := f.scripts()[0]
	draft, err := inscription.Pay(append(slices.Clone(coins), inscription.Coin{Value: terms.Value + btcutil.SatoshiPerBitcoin*100, Script: script}), terms)
	if err != nil {
		return nil, err
	}
	missing := max(terms.Value+draft.Fee()-total(coins), inscription.DustLimit(script), terms.Rate.Fee(keySpendSize)+1)
	return &shortageError{address: in.address(script), missing: missing, part: partOf(kindCommit, draft)}, nil
}

func (f *Funds) sign(draft *inscription.Draft, more ...*btcec.PrivateKey) (*wire.MsgTx, error) {
	key, err := f.Unlock()
	if err != nil {
		return nil, err
	}
	return draft.Sign(append(more, key)...)
}

func (f *Funds) spendable(ctx context.Context, filter *coinFilter, outPoints []wire.OutPoint) ([]wire.OutPoint, error) {
	return filter.keepOwn(ctx, outPoints, f.owns)
}

// spareCoins spares the search for a stranger's key, which can take minutes, if the commit's change is at hand.
func (f *Funds) spareCoins(ctx context.Context, filter *coinFilter) ([]inscription.Coin, error) {
	if change := filter.entry.change(); !f.Home && change != nil && f.owns(*change) {
		return []inscription.Coin{*change}, nil
	}
	return f.find(ctx, filter.Inscriber)
}

func (f *Funds) signWith(_ context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error) {
	return f.sign(draft, e.key)
}

// usable returns the coins that nothing spends or needs, and that carry no inscription.
func (f *Funds) usable(ctx context.Context, in *Inscriber) (coins []node.Coin, err error) {
	found, err := f.find(ctx, in)
	if err != nil {
		return nil, err
	}
	filter, err := in.newCoinFilter(&entry{}, f)
	if err != nil {
		return nil, err
	}
	for _, candidate := range found {
		coin, err := filter.check(ctx, candidate.OutPoint)
		if skipped, ok := errors.AsType[*unspendableError](err); ok && !skipped.spent {
			in.user.Say("Leaving out %d sat: %v.", candidate.Value, skipped)
		} else if err == nil {
			coins = append(coins, coin)
		} else if !ok {
			return nil, err
		}
	}
	return coins, nil
}
