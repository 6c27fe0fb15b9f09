package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// relayTimeout bounds the wait for a transaction that the node broadcasts privately.
const relayTimeout = 5 * time.Minute

// signAndSend spends coins of the commit address alone.
func (in *Inscriber) signAndSend(ctx context.Context, e *entry, k kind, draft *inscription.Draft) (*signedTx, error) {
	tx, err := draft.Sign(e.key)
	if err != nil {
		return nil, err
	}
	s := newSigned(k, tx, draft.Fee())
	return s, in.send(ctx, e, nil, s)
}

// send is the only way out for a transaction, or for a commit and its reveal.
// It checks their coins once more, saves the entry with them, and broadcasts.
// If the node takes none, the journal is left as it was. The funder may be nil.
func (in *Inscriber) send(ctx context.Context, e *entry, funder Funder, txs ...*signedTx) error {
	first := txs[0]
	if err := in.awaitMempool(ctx); err != nil {
		return err
	}
	release, err := in.reserve(ctx, e, funder, first)
	if err != nil {
		return err
	}
	defer release()
	if err := in.checkConflicts(ctx, e, first); err != nil {
		return err
	}
	if len(txs) > 1 {
		if err := in.node.Try(ctx, first.Tx.MsgTx, txs[1].Tx.MsgTx); err != nil {
			return fmt.Errorf("nothing was sent, since in a trial %w%s", err, testAcceptAdvice(err))
		}
	}
	if first.Kind == kindCommit && in.Charge != nil {
		if err := in.Charge(first.TxID, first.Fee+btcutil.Amount(first.Tx.TxOut[0].Value)); err != nil {
			return err
		}
	}
	before := e.stored
	e.add(txs...)
	if err := in.save(e); err != nil {
		return err
	}
	for _, s := range txs {
		err := in.broadcast(ctx, e, s)
		// A server that refuses a commit could still send it, so its coins stay promised.
		mayForget := in.rpc != nil || s.Kind != kindCommit
		if _, refused := errors.AsType[*node.RefusedError](err); refused && s == first && mayForget {
			return errors.Join(err, in.write(e, before))
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (in *Inscriber) broadcast(ctx context.Context, e *entry, s *signedTx) error {
	err := in.node.Send(context.WithoutCancel(ctx), s.Tx.MsgTx) // An interrupt should not part a commit from its reveal.
	if refused, ok := errors.AsType[*node.RefusedError](err); ok {
		return fmt.Errorf("the %s of entry %s was not sent: %w\n%s", s.Kind, e.ID, err, advice(e, s.Kind, refused))
	} else if err == nil {
		err = in.awaitRelay(ctx, s)
	}
	if err != nil {
		return fmt.Errorf("the %s %s may or may not be out: %w\nNothing is lost: run the same command again", s.Kind, s.TxID, err)
	}
	for _, replaced := range e.conflictsWith(s) {
		delete(e.mempool, replaced.TxID)
	}
	e.mempool[s.TxID] = true
	in.user.Say("Sent the %s %s.", s.Kind, s.TxID)
	return nil
}

// awaitRelay returns once a transaction has taken its coins. Under Bitcoin
// Core's -privatebroadcast, that is only when a peer has handed it back.
func (in *Inscriber) awaitRelay(ctx context.Context, s *signedTx) error {
	deadline := time.Now().Add(relayTimeout)
	return in.await(ctx, fmt.Sprintf("the %s to reach the node's mempool", s.Kind), func() (bool, error) {
		_, err := in.node.Unspent(ctx, s.firstInput()) // If this fails, the next step will tell.
		if err == nil && time.Now().After(deadline) {
			return false, errors.New("the node took it, but it has not reached the mempool")
		}
		return err == nil, nil
	})
}

// awaitMempool returns once the node, if it has just started, has read its mempool back.
func (in *Inscriber) awaitMempool(ctx context.Context) error {
	return in.await(ctx, "the node to load its mempool", func() (bool, error) {
		if in.rpc == nil {
			return false, nil
		}
		return in.rpc.LoadingMempool(ctx)
	})
}

// await polls for as long as something is pending, and tells the user once.
func (in *Inscriber) await(ctx context.Context, what string, isPending func() (bool, error)) error {
	for told := false; ; told = true {
		if pending, err := isPending(); !pending {
			return err
		}
		if !told {
			in.user.Say("Waiting for %s.", what)
		}
		if err := in.pause(ctx); err != nil {
			return err
		}
	}
}

// conflictError says that a transaction was not sent, as it would replace someone else's.
type conflictError struct{ error }

// checkConflicts makes sure that a transaction would replace none but the
// entry's own. Nodes replace whatever pays less, with all that descends from it.
func (in *Inscriber) checkConflicts(ctx context.Context, e *entry, s *signedTx) error {
	for _, coin := range inputs(s.Tx.MsgTx) {
		if err := in.checkSpender(ctx, e, coin); err != nil {
			return err
		}
	}
	return nil
}

// checkSpender accepts a coin that is unspent, or whose descendants are all the entry's own and unconfirmed.
func (in *Inscriber) checkSpender(ctx context.Context, e *entry, coin wire.OutPoint) error {
	if _, err := in.node.Unspent(ctx, coin); !errors.Is(err, node.ErrNotFound) {
		return err
	}
	taken := conflictError{fmt.Errorf("the coin %v has just been spent or dropped, so nothing was sent; run this again", coin)}
	if maker := e.ours(coin.Hash); maker != nil && maker.Kind != kindCommit {
		taken.error = fmt.Errorf("another transaction spends the output %v, and replacing the %s would undo it; raise that one's fee instead", coin, maker.Kind)
	}
	i := slices.IndexFunc(e.Signed, func(s *signedTx) bool { return e.unconfirmed(s.TxID) && s.spends(coin) })
	if i < 0 {
		return taken
	}
	spender := e.Signed[i]
	if _, err := in.node.Unconfirmed(ctx, spender.TxID); errors.Is(err, node.ErrNotFound) {
		return taken
	} else if err != nil {
		return err
	}
	for index := range spender.Tx.TxOut {
		if err := in.checkSpender(ctx, e, wire.OutPoint{Hash: spender.TxID, Index: uint32(index)}); err != nil {
			return err
		}
	}
	return nil
}

// coinsAreFree reports that nothing, not even the entry itself, spends a transaction's coins.
func (in *Inscriber) coinsAreFree(ctx context.Context, s *signedTx) (bool, error) {
	for _, outPoint := range inputs(s.Tx.MsgTx) {
		if _, err := in.node.Unspent(ctx, outPoint); errors.Is(err, node.ErrNotFound) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, nil
}
