package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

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
		if pending := e.pendingCommit(); pending != nil && pending.spends(outPoint) && e.ID != g.entry.ID && !e.finished() {
			return coin, &unfitError{outPoint, "is promised to the unsent commit of entry " + e.ID + "; finish that, or run atpx journal recover " + e.ID}
		}
	}
	if isOurs {
		return coin, nil
	}
	return coin, g.checkOrigin(ctx, coin)
}

// admit is check for a caller that passes over unfit coins.
func (g *guard) admit(ctx context.Context, outPoint wire.OutPoint) (coin node.Coin, fit bool, err error) {
	coin, err = g.check(ctx, outPoint)
	if _, unfit := errors.AsType[*unfitError](err); unfit {
		return coin, false, nil
	}
	return coin, err == nil, err
}

// filter returns the coins that are fit, and the funder's own.
func (g *guard) filter(ctx context.Context, outPoints []wire.OutPoint, isOwn func(inscription.Coin) bool) (kept []wire.OutPoint, err error) {
	for _, outPoint := range outPoints {
		if coin, fit, err := g.admit(ctx, outPoint); err != nil {
			return nil, err
		} else if fit && isOwn(coin.Coin) {
			kept = append(kept, outPoint)
		}
	}
	return kept, nil
}

// checkOrigin refuses every output of a stranger's reveal, since a pointer can
// put an inscription on any of them.
func (g *guard) checkOrigin(ctx context.Context, coin node.Coin) error {
	origin, err := g.node.Origin(ctx, coin)
	if isLost(err) && g.wallet != nil {
		var known node.WalletTransaction
		known, err = g.wallet.Transaction(ctx, coin.OutPoint.Hash)
		origin = known.MsgTx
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
