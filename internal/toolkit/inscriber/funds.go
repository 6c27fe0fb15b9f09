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
	// Unlock is called only to sign, or before a wait that ends in signing. It is nil for a key that just stands in for a dry run.
	Unlock func() (*btcec.PrivateKey, error)
	// Home funds lie at the key's P2TR address alone, which leaves its P2WPKH
	// address for inscriptions. Other keys may have coins at both.
	Home bool
	// New says that the key has just been made, so that no block pays it yet.
	New bool

	source historySource
	// short is the last shortage. It stands until the coins change, so that a poll checks none again.
	short   *shortageError
	leftOut []wire.OutPoint // The coins that the user was told of.
}

// shortageError says what must be paid into funds before they can make a commit.
type shortageError struct {
	funds   *Funds
	address string
	missing btcutil.Amount
	part    Part            // An estimate of that commit.
	among   []wire.OutPoint // The coins that the journal left free.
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

// fund takes coins until they are enough, or fails with a [*shortageError].
func (f *Funds) fund(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error) {
	found, err := f.find(ctx, filter.Inscriber)
	if err != nil {
		return funding{}, scanError{err}
	}
	candidates := distinct(slices.Concat(req.mustSpend, inOrderOfUse(found, req)))
	free := slices.DeleteFunc(slices.Clone(candidates), func(coin wire.OutPoint) bool { return filter.checkJournal(coin) != nil })
	if f.short != nil && slices.Equal(free, f.short.among) {
		return funding{}, f.short
	}
	terms := inscription.Terms{To: req.output.PkScript, Value: btcutil.Amount(req.output.Value), Change: f.scripts()[0], Rate: req.rate}
	var coins []inscription.Coin
	var deposits []deposit
	var passing bool
	for i, outPoint := range candidates {
		coin, err := filter.check(ctx, outPoint)
		if skipped, ok := errors.AsType[*unspendableError](err); ok && i >= len(req.mustSpend) {
			f.leaveOut(filter.user, coin.Value, skipped)
			passing = passing || skipped.passing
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
		behind, err := filter.depositsBehind(ctx, coin)
		if err != nil {
			return funding{}, scanError{err}
		}
		deposits = append(deposits, behind...)
		draft, err := inscription.Pay(coins, terms)
		if _, short := errors.AsType[*inscription.ShortfallError](err); short || i+1 < len(req.mustSpend) {
			continue
		} else if err != nil {
			return funding{}, err
		}
		sign := func(context.Context) (*wire.MsgTx, error) { return f.sign(draft) }
		return funding{part: partOf(kindCommit, draft), surplus: draft.Value() - terms.Value, deposits: deposits, sign: sign}, nil
	}
	short, err := f.shortage(filter.Inscriber, coins, terms)
	if err != nil {
		return funding{}, err
	}
	if short.among = free; !passing {
		f.short = short
	}
	return funding{}, short
}

// inOrderOfUse puts first the mined coins that are enough alone, since an unconfirmed
// one can be replaced, or end too long a chain. The rest stay largest first.
func inOrderOfUse(coins []node.Coin, req fundingRequest) []wire.OutPoint {
	const commitSize = 165 // in virtual bytes, at most, from one coin
	var first, rest []wire.OutPoint
	for _, coin := range coins {
		if coin.Height > 0 && coin.Value >= btcutil.Amount(req.output.Value)+req.rate.Fee(commitSize) {
			first = append(first, coin.OutPoint)
		} else if isWorthSpending(coin.Coin, req.rate) {
			rest = append(rest, coin.OutPoint)
		}
	}
	return append(first, rest...)
}

// leaveOut tells the user once why a coin does not count.
func (f *Funds) leaveOut(user User, value btcutil.Amount, why *unspendableError) {
	if !why.spent && !slices.Contains(f.leftOut, why.coin) {
		f.leftOut = append(f.leftOut, why.coin)
		user.Say("Leaving out %d sat: %v.", value, why)
	}
}

// shortage prices a commit that has one more coin than these, and change.
func (f *Funds) shortage(in *Inscriber, coins []inscription.Coin, terms inscription.Terms) (*shortageError, error) {
	script := f.scripts()[0]
	draft, err := inscription.Pay(append(slices.Clone(coins), inscription.Coin{Value: terms.Value + btcutil.SatoshiPerBitcoin*100, Script: script}), terms)
	if err != nil {
		return nil, err
	}
	missing := max(terms.Value+draft.Fee()-total(coins), inscription.DustLimit(script), terms.Rate.Fee(keySpendSize)+1)
	return &shortageError{funds: f, address: in.address(script), missing: missing, part: partOf(kindCommit, draft)}, nil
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
	found, err := f.find(ctx, filter.Inscriber)
	return withoutHeights(found), err
}

func withoutHeights(coins []node.Coin) (plain []inscription.Coin) {
	for _, coin := range coins {
		plain = append(plain, coin.Coin)
	}
	return plain
}

func (f *Funds) signWith(_ context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error) {
	return f.sign(draft, e.key)
}

// usable returns the coins that nothing spends or needs, and that carry no inscription.
func (f *Funds) usable(ctx context.Context, filter *coinFilter) (coins []node.Coin, err error) {
	found, err := f.find(ctx, filter.Inscriber)
	if err != nil {
		return nil, scanError{err}
	}
	for _, candidate := range found {
		coin, err := filter.check(ctx, candidate.OutPoint)
		if skipped, ok := errors.AsType[*unspendableError](err); ok {
			f.leaveOut(filter.user, coin.Value, skipped)
		} else if err != nil {
			return nil, err
		} else {
			coins = append(coins, coin)
		}
	}
	return coins, nil
}
