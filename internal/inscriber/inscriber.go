// Package inscriber pays for inscriptions and sees them through.
//
// Three rules keep coins safe across a crash at any point:
//
//   - The one-time key is on disk before its address is shown or paid, and each
//     transaction before it is sent. No entry of the journal is ever deleted.
//   - What has happened is read from the node at each step, never remembered.
//   - A new commit for the same documents spends the coins of any earlier one
//     that could still be mined, so at most one of them ever is.
//
// Start with [Open] and [Inscriber.Inscribe].
package inscriber

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// User is the person or program on whose behalf money moves.
type User interface {
	// Say tells of progress, or warns.
	Say(format string, args ...any)
	// Approve is asked before anything new is signed. An error stops the work.
	Approve(ctx context.Context, quote Quote) error
	// AskPayment shows an address that any wallet may pay.
	AskPayment(address string, amount btcutil.Amount)
}

// Inscriber works with one node and one journal. It is not safe for concurrent
// use, but any number of them, in any processes, may share a journal.
type Inscriber struct {
	node       *node.Client
	network    *chaincfg.Params
	firstBlock *chainhash.Hash
	folder     string
	user       User
	now        func() time.Time
}

// Open asks the node for its network. The journal is a folder, made when needed.
func Open(ctx context.Context, client *node.Client, journal string, user User, now func() time.Time) (*Inscriber, error) {
	in := &Inscriber{node: client, user: user, now: now}
	var err error
	if in.folder, err = filepath.Abs(journal); err != nil {
		return nil, err
	}
	if in.network, err = client.Network(ctx); err != nil {
		return nil, err
	}
	if first, err := client.Hash(ctx, 1); err == nil {
		in.firstBlock = &first
	} else if !errors.Is(err, node.ErrAboveTip) {
		return nil, err
	}
	return in, nil
}

// Network is that of the node.
func (in *Inscriber) Network() *chaincfg.Params {
	return in.network
}

func (in *Inscriber) isPrivateNetwork() bool {
	return in.network.Net == chaincfg.RegressionNetParams.Net || in.network.Net == chaincfg.SimNetParams.Net
}

// Fees are the user's wishes about fees.
type Fees struct {
	Rate inscription.FeeRate // Zero asks the node for an estimate.
	Max  btcutil.Amount      // The most that the fees of one inscription may come to.
}

// feeRate returns the wanted rate, or else the node's estimate.
func (in *Inscriber) feeRate(ctx context.Context, wanted inscription.FeeRate) (inscription.FeeRate, error) {
	least, err := in.node.LeastFeeRate(ctx)
	switch {
	case err != nil:
		return 0, err
	case wanted != 0 && wanted < least:
		return 0, fmt.Errorf("the node relays nothing under %v sat/vB at present, so %v is too low; raise --fee-rate", least, wanted)
	case wanted != 0:
		return wanted, nil
	}
	estimate, err := in.node.EstimateFeeRate(ctx)
	if err == nil && estimate == 0 {
		return 0, errors.New("the node has no fee estimate; choose a rate in sat/vB with --fee-rate")
	}
	return max(estimate, least), err
}

// send broadcasts a transaction that the journal already holds.
func (in *Inscriber) send(ctx context.Context, e *entry, s *signed) error {
	err := in.node.Send(ctx, s.Tx.MsgTx)
	if _, refused := errors.AsType[*node.RefusedError](err); refused {
		return fmt.Errorf("the %s of entry %s was not sent: %w", s.Kind, e.ID, err)
	} else if err != nil {
		return fmt.Errorf("the %s %s may or may not be out: %w\nNothing is lost: run the same command again", s.Kind, s.TxID, err)
	}
	for _, rival := range e.Signed {
		for _, outPoint := range inputs(rival.Tx.MsgTx) {
			if s.spends(outPoint) {
				delete(e.mempool, rival.TxID)
			}
		}
	}
	e.mempool[s.TxID] = true
	in.user.Say("Sent the %s %s.", s.Kind, s.TxID)
	return nil
}

// signAndSend spends coins of the commit address alone.
func (in *Inscriber) signAndSend(ctx context.Context, e *entry, k kind, draft *inscription.Draft) (*signed, error) {
	tx, err := draft.Sign(e.key)
	if err != nil {
		return nil, err
	}
	return in.saveAndSend(ctx, e, k, tx, draft.Fee())
}

func (in *Inscriber) saveAndSend(ctx context.Context, e *entry, k kind, tx *wire.MsgTx, fee btcutil.Amount) (*signed, error) {
	s := e.add(k, tx, fee)
	if err := in.save(e); err != nil {
		return nil, err
	}
	return s, in.send(ctx, e, s)
}
