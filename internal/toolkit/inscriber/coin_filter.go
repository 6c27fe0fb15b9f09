package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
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
	// unnamed is set if the coins were found, and not chosen by the user.
	unnamed bool
	swept   []wire.OutPoint
}

// unspendableError says why a coin must not be spent.
type unspendableError struct {
	coin   wire.OutPoint
	reason string
	spent  bool
	// passing is set if the node may yet judge the coin otherwise.
	passing bool
}

func (e *unspendableError) Error() string {
	return fmt.Sprintf("the coin %v %s", e.coin, e.reason)
}

func (in *Inscriber) newCoinFilter(e *entry, funder Funder) (*coinFilter, error) {
	journal, err := in.entries()
	f := &coinFilter{Inscriber: in, entry: e, journal: journal, swept: in.justSwept()}
	_, f.unnamed = funder.(*Funds)
	if w, ok := funder.(WalletFunder); ok {
		f.wallet = &w.Wallet
	}
	return f, err
}

// check returns a coin that may be spent, or an [*unspendableError].
func (f *coinFilter) check(ctx context.Context, outPoint wire.OutPoint) (node.Coin, error) {
	coin, err := f.node.Unspent(ctx, outPoint)
	if errors.Is(err, node.ErrNotFound) || slices.Contains(f.swept, outPoint) {
		return coin, &unspendableError{coin: outPoint, spent: true, passing: true, reason: "is spent, or unknown to the node" + f.hintAtChange(outPoint)}
	} else if err != nil {
		return coin, err
	}
	if err := f.checkJournal(outPoint); err != nil || f.ours(outPoint.Hash) != nil {
		return coin, err
	}
	return coin, f.checkOrigin(ctx, coin)
}

// checkJournal refuses a coin that carries one of our inscriptions, or that another entry needs.
func (f *coinFilter) checkJournal(outPoint wire.OutPoint) error {
	for _, e := range f.journal {
		if maker := e.ours(outPoint.Hash); maker != nil && maker.Kind == kindReveal && outPoint.Index == 0 {
			return &unspendableError{coin: outPoint, reason: "carries the inscription of entry " + e.ID + "; pay with another"}
		}
		if e.ID == f.entry.ID || e.finished() {
			continue
		}
		for _, s := range []*signedTx{e.pendingCommit(), e.newest(kindReveal, func(txid chainhash.Hash) bool { return !e.conflicted(txid) })} {
			if s == nil || !s.spends(outPoint) {
				continue
			}
			next := "finish that, or run atpx journal recover " + e.ID
			if f.rpc == nil {
				next = "if that was sent just now, the server will soon show its change; if not, " + next
			}
			return &unspendableError{coin: outPoint, reason: fmt.Sprintf("is promised to the unsent %s of entry %s; %s", s.Kind, e.ID, next)}
		}
	}
	return nil
}

// ours returns the transaction that some entry signed under a TXID, or nil.
func (f *coinFilter) ours(txid chainhash.Hash) *signedTx {
	for _, e := range f.journal {
		if s := e.ours(txid); s != nil {
			return s
		}
	}
	return nil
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
		err = verifyWitnesses(ctx, f.node, origin)
	}
	if isLost(err) && f.wallet != nil {
		var known node.WalletTransaction
		known, err = f.wallet.Transaction(ctx, coin.OutPoint.Hash)
		origin = known.MsgTx
	}
	if isLost(err) && f.rpc != nil {
		if f.unnamed && coin.Value <= usualPostage {
			return &unspendableError{coin: coin.OutPoint, reason: "is small enough to be an inscription's, and the node has pruned its block; to use it, try --esplora"}
		}
		f.user.Say("Warning: the node cannot show where the coin %v came from, so it may carry an inscription.", coin.OutPoint)
		return nil
	} else if err != nil {
		return err
	}
	if blockchain.IsCoinBaseTx(origin) {
		return f.checkMaturity(ctx, coin)
	}
	_, envelopes, err := inscription.ScanTransaction(serialize(origin))
	if isChange := f.unnamed && coin.OutPoint.Index > 0 && isPlainReveal(origin, envelopes); len(envelopes) > 0 && !isChange {
		return &unspendableError{coin: coin.OutPoint, reason: "comes from a transaction that holds an inscription; pay with another"}
	}
	return err
}

// isPlainReveal reports that a reveal is just as atpx makes them. It then has no pointer, and all its
// inscriptions lie on its first output. So funds that have lost their journal keep the change of a bump.
func isPlainReveal(tx *wire.MsgTx, envelopes []inscription.Envelope) bool {
	witness := tx.TxIn[0].Witness
	if len(witness) != 3 || len(witness[1]) <= schnorr.PubKeyBytesLen || tx.TxOut[0].Value == 0 {
		return false
	}
	key, err := schnorr.ParsePubKey(witness[1][1:][:schnorr.PubKeyBytesLen])
	if err != nil {
		return false
	}
	var contents []inscription.Content
	for _, envelope := range envelopes {
		contents = append(contents, inscription.Content{Type: string(envelope.ContentType), Body: envelope.Body()})
	}
	commitment, err := inscription.NewCommitment(key, contents...)
	return err == nil && bytes.Equal(commitment.Script(), witness[1])
}

// usualPostage is the most that common wallets put under an inscription.
const usualPostage = 10_000

// checkMaturity refuses a block's reward until the next block may spend it.
func (f *coinFilter) checkMaturity(ctx context.Context, coin node.Coin) error {
	status, err := f.node.Status(ctx)
	if ripe := coin.Height + int(f.network.CoinbaseMaturity) - 1; err == nil && status.Height < ripe {
		return &unspendableError{coin: coin.OutPoint, passing: true, reason: fmt.Sprintf("is newly mined, and can be spent after block %d", ripe)}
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
