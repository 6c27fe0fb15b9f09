// Package inscriber pays for inscriptions and sees them through.
//
// It makes four promises, whatever crashes, other spends, evictions, pruning
// and reorganisations come between its runs:
//
//   - No transaction is replaced that is not the entry's own. Coins are checked
//     again just before each broadcast.
//   - Nothing is paid twice. A new commit or reveal spends a coin of each
//     earlier one that could still be mined, and where the node cannot tell what
//     became of one, nothing more is paid.
//   - Coins go only where the user last said.
//   - A refusal, by the user or by the node, changes nothing.
//
// The journal makes that possible. The one-time key is on disk before its
// address is shown or paid, and each transaction before it is sent. What has
// happened since is read from the node at each step, never remembered.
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

// Inscriber works with one journal, and one node or Esplora server. It is not safe for concurrent
// use, but any number of them, in any processes, may share a journal.
type Inscriber struct {
	// Index, if set, returns the height of an inscription, or 0 if it knows of
	// none. It is asked about blocks that the node has pruned.
	Index func(context.Context, inscription.ID) (height int, err error)
	// Funds, if set, returns the home's own. They pay when no other way is
	// named. It is called under the journal's lock, so it may make their key.
	Funds func() (*Funds, error)
	// Charge, if set, is told all that a commit takes from its funder, each time
	// before it is sent. That covers the reveal too. An error stops the work.
	Charge func(commit chainhash.Hash, amount btcutil.Amount) error

	node       node.Source
	rpc        *node.Client // The same, or nil for an Esplora server.
	network    *chaincfg.Params
	firstBlock *chainhash.Hash
	folder     string
	user       User
	now        func() time.Time
}

// Open asks the node for its network. The journal is a folder, made when needed.
func Open(ctx context.Context, client node.Source, journal string, user User, now func() time.Time) (*Inscriber, error) {
	in := &Inscriber{node: client, user: user, now: now}
	in.rpc, _ = client.(*node.Client)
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

// Fees are the user's wishes about fees.
type Fees struct {
	Rate inscription.FeeRate // Zero asks the node for an estimate.
	Max  btcutil.Amount      // The most that the fees of one inscription may come to.
}

// feeRate returns the wanted rate, or else the node's estimate.
func (in *Inscriber) feeRate(ctx context.Context, wanted inscription.FeeRate) (inscription.FeeRate, error) {
	relay, err := in.node.RelayFees(ctx)
	least := relay.Least
	switch {
	case err != nil:
		return 0, err
	case wanted != 0 && wanted < least:
		return 0, fmt.Errorf("the node relays nothing under %v sat/vB at present, so %v is too low; raise --fee-rate", least, wanted)
	case wanted != 0:
		return wanted, nil
	}
	estimate, err := in.node.EstimateFeeRate(ctx)
	if err != nil {
		return 0, err
	} else if estimate == 0 {
		return 0, errors.New("the node has no fee estimate; choose a rate in sat/vB with --fee-rate")
	}
	rate := max(estimate, least)
	if in.rpc == nil {
		in.user.Say("The rate of %v sat/vB is the estimate of %v, which nothing checks. To choose another, give --fee-rate.", rate, in.node)
	}
	return rate, nil
}

// isUnmined reports that the mempool has a transaction.
func (in *Inscriber) isUnmined(ctx context.Context, txid chainhash.Hash) (bool, error) {
	var mined bool
	var err error
	if in.rpc != nil {
		var tx node.Transaction
		tx, err = in.rpc.Transaction(ctx, txid)
		mined = tx.Confirmations > 0
	} else { // Asking for the transaction would fetch its block.
		var coin node.Coin
		coin, err = in.node.SpentInMempool(ctx, wire.OutPoint{Hash: txid})
		mined = coin.Height > 0
	}
	if errors.Is(err, node.ErrNotFound) {
		return false, nil
	}
	return err == nil && !mined, err
}

// pause waits until it is time to ask the node again.
func (in *Inscriber) pause(ctx context.Context) error {
	return node.Sleep(ctx, in.node.Poll(in.network))
}
