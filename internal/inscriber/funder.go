package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// Funder has coins to pay with: a [KeyFunder] or a [WalletFunder].
type Funder interface {
	// ownAddress may be empty in a dry run.
	ownAddress(ctx context.Context, in *Inscriber, dryRun bool) (string, error)
	// fund drafts a commit.
	fund(ctx context.Context, g *guard, o order) (funding, error)
	// spareCoins returns P2WPKH and P2TR coins that might raise a reveal's fee,
	// given the change of its commit. They have yet to pass the guard.
	spareCoins(ctx context.Context, g *guard, change []wire.OutPoint) ([]wire.OutPoint, error)
	// signWith signs a reveal that spends such coins, with the entry's key for the rest.
	signWith(ctx context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error)
}

// order asks for a transaction whose first output is at least this one.
type order struct {
	output    *wire.TxOut
	rate      inscription.FeeRate
	mustSpend []wire.OutPoint
}

func (o order) isMetBy(tx *wire.MsgTx) bool {
	for _, outPoint := range o.mustSpend {
		if !slices.Contains(inputs(tx), outPoint) {
			return false
		}
	}
	return len(tx.TxOut) > 0 && tx.TxOut[0].Value >= o.output.Value && bytes.Equal(tx.TxOut[0].PkScript, o.output.PkScript)
}

// funding is a commit that is priced but not signed.
type funding struct {
	part Part
	// surplus is change too small to relay, which the first output took instead.
	surplus btcutil.Amount
	sign    func(context.Context) (*wire.MsgTx, error)
}

// guard judges which coins may pay for an entry.
type guard struct {
	*Inscriber
	entry   *entry
	journal []*entry
	wallet  *node.Wallet // If one pays: it knows its transactions even after pruning.
}

// unfitError says why a coin must not be spent.
type unfitError struct {
	coin   wire.OutPoint
	reason string
}

func (e *unfitError) Error() string {
	return fmt.Sprintf("the coin %v %s", e.coin, e.reason)
}

func (in *Inscriber) newGuard(e *entry, funder Funder) (*guard, error) {
	journal, err := in.entries()
	g := &guard{Inscriber: in, entry: e, journal: journal}
	if w, ok := funder.(WalletFunder); ok {
		g.wallet = &w.Wallet
	}
	return g, err
}

// check returns a coin that may be spent, or an [*unfitError].
func (g *guard) check(ctx context.Context, outPoint wire.OutPoint) (node.Coin, error) {
	coin, err := g.node.Unspent(ctx, outPoint)
	if errors.Is(err, node.ErrNotFound) {
		return coin, &unfitError{outPoint, "is spent, or unknown to the node" + g.hintAtChange(outPoint)}
	} else if err != nil {
		return coin, err
	}
	var isOurs bool
	for _, e := range g.journal {
		if maker := e.ours(outPoint.Hash); maker != nil {
			if maker.Kind == kindReveal && outPoint.Index == 0 {
				return coin, &unfitError{outPoint, "carries the inscription of entry " + e.ID + "; pay with another"}
			}
			isOurs = true
		}
		if pending := e.pendingCommit(); pending != nil && pending.spends(outPoint) && e.ID != g.entry.ID && !e.Abandoned {
			return coin, &unfitError{outPoint, "is promised to the unsent commit of entry " + e.ID + "; finish that, or run atpx journal recover " + e.ID}
		}
	}
	if isOurs {
		return coin, nil
	}
	return coin, g.checkOrigin(ctx, coin)
}

// checkOrigin refuses every output of a stranger's reveal, since a pointer can
// put an inscription on any of them.
func (g *guard) checkOrigin(ctx context.Context, coin node.Coin) error {
	origin, err := g.node.Origin(ctx, coin)
	if isLost(err) && g.wallet != nil {
		origin, err = g.wallet.Transaction(ctx, coin.OutPoint.Hash)
	}
	if isLost(err) {
		g.user.Say("Warning: the node cannot show where the coin %v came from, so it may carry an inscription.", coin.OutPoint)
		return nil
	} else if err != nil {
		return err
	}
	_, envelopes, err := inscription.ScanTransaction(serialize(origin))
	if len(envelopes) > 0 {
		return &unfitError{coin.OutPoint, "comes from a transaction that holds an inscription; pay with another"}
	}
	return err
}

func isLost(err error) bool {
	return errors.Is(err, node.ErrPruned) || errors.Is(err, node.ErrNotFound)
}

// hintAtChange helps a script that pays with the same --utxo twice.
func (g *guard) hintAtChange(spent wire.OutPoint) string {
	for _, e := range slices.Backward(g.journal) {
		for _, s := range slices.Backward(e.Signed) {
			if s.spends(spent) && len(s.Tx.TxOut) > 1 {
				return fmt.Sprintf("; entry %s spent it, and left its change in %s:1", e.ID, s.TxID)
			}
		}
	}
	return ""
}
