package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// coinFilter keeps an entry from spending coins that carry inscriptions or that another entry needs.
type coinFilter struct {
	*Inscriber
	entry   *entry
	journal []*entry
	wallet  *node.Wallet // The funder's, or nil. It knows its transactions even after pruning.
}

// unspendableError says why a coin must not be spent.
type unspendableError struct {
	coin             wire.OutPoint
	reason           string
	spent, inscribed bool // If neither, another entry needs it.
}

func (e *unspendableError) Error() string {
	return fmt.Sprintf("the coin %v %s", e.coin, e.reason)
}

func (in *Inscriber) newCoinFilter(e *entry, funder Funder) (*coinFilter, error) {
	journal, err := in.entries()
	f := &coinFilter{Inscriber: in, entry: e, journal: journal}
	if w, ok := funder.(WalletFunder); ok {
		f.wallet = &w.Wallet
	}
	return f, err
}

// check returns a coin that may be spent, or an [*unspendableError].
func (f *coinFilter) check(ctx context.Context, outPoint wire.OutPoint) (node.Coin, error) {
	coin, err := f.node.Unspent(ctx, outPoint)
	if errors.Is(err, node.ErrNotFound) {
		return coin, &unspendableError{coin: outPoint, spent: true, reason: "is spent, or unknown to the node" + f.hintAtChange(outPoint)}
	} else if err != nil {
		return coin, err
	}
	for _, e := range f.journal {
		if maker := e.ours(outPoint.Hash); maker != nil && maker.Kind == kindReveal && outPoint.Index == 0 {
			return coin, &unspendableError{coin: outPoint, inscribed: true, reason: "carries the inscription of entry " + e.ID + "; pay with another"}
		}
		if pending := e.pendingCommit(); pending != nil && pending.spends(outPoint) && e.ID != f.entry.ID && !e.finished() {
			return coin, &unspendableError{coin: outPoint, reason: "is promised to the unsent commit of entry " + e.ID + "; finish that, or run atpx journal recover " + e.ID}
		}
	}
	if f.isOurs(outPoint.Hash) {
		return coin, nil
	}
	return coin, f.checkOrigin(ctx, coin)
}

func (f *coinFilter) isOurs(txid chainhash.Hash) bool {
	return slices.ContainsFunc(f.journal, func(e *entry) bool { return e.ours(txid) != nil })
}

// allows is check for a caller that skips unspendable coins.
func (f *coinFilter) allows(ctx context.Context, outPoint wire.OutPoint) (coin node.Coin, spendable bool, err error) {
	coin, err = f.check(ctx, outPoint)
	if _, unspendable := errors.AsType[*unspendableError](err); unspendable {
		return coin, false, nil
	}
	return coin, err == nil, err
}

// keepOwn returns the coins that are spendable and the funder's own.
func (f *coinFilter) keepOwn(ctx context.Context, outPoints []wire.OutPoint, isOwn func(inscription.Coin) bool) (kept []wire.OutPoint, err error) {
	for _, outPoint := range outPoints {
		if coin, spendable, err := f.allows(ctx, outPoint); err != nil {
			return nil, err
		} else if spendable && isOwn(coin.Coin) {
			kept = append(kept, outPoint)
		}
	}
	return kept, nil
}

// checkOrigin refuses every output of a stranger's reveal, since a pointer can
// put an inscription on any of them.
func (f *coinFilter) checkOrigin(ctx context.Context, coin node.Coin) error {
	origin, err := f.node.Origin(ctx, coin)
	if f.rpc == nil && err == nil && coin.Height == 0 {
		err = f.verifyWitnesses(ctx, origin)
	}
	if isLost(err) && f.wallet != nil {
		var known node.WalletTransaction
		known, err = f.wallet.Transaction(ctx, coin.OutPoint.Hash)
		origin = known.MsgTx
	}
	if isLost(err) && f.rpc != nil {
		f.user.Say("Warning: the node cannot show where the coin %v came from, so it may carry an inscription.", coin.OutPoint)
		return nil
	} else if err != nil {
		return err
	}
	_, envelopes, err := inscription.ScanTransaction(serialize(origin))
	if len(envelopes) > 0 {
		return &unspendableError{coin: coin.OutPoint, inscribed: true, reason: "comes from a transaction that holds an inscription; pay with another"}
	}
	return err
}

func isLost(err error) bool {
	return errors.Is(err, node.ErrPruned) || errors.Is(err, node.ErrNotFound)
}

// hintAtChange helps a script that pays with the same --utxo twice.
func (f *coinFilter) hintAtChange(spent wire.OutPoint) string {
	for _, e := range slices.Backward(f.journal) {
		for _, s := range slices.Backward(e.Signed) {
			if s.spends(spent) && len(s.Tx.TxOut) > 1 {
				return fmt.Sprintf("; entry %s spent it, and left its change in %s:1", e.ID, s.TxID)
			}
		}
	}
	return ""
}
