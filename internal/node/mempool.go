package node

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/printable"
)

const (
	codeVerifyError    = -25
	codeVerifyRejected = -26
	codeAlreadyMined   = -27

	// estimateBlocks is the wait, about an hour, for which fees are estimated.
	estimateBlocks = 6
)

// RefusedError is the node's verdict that it will not relay a transaction.
type RefusedError struct {
	Reason string
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("the node refused it (%s)", printable.Short(e.Reason, 300))
}

// AwaitsParent reports whether the only fault is a limit on chains of
// unconfirmed transactions, which a block will lift.
func (e *RefusedError) AwaitsParent() bool {
	return strings.Contains(e.Reason, "too-long-mempool-chain") || strings.Contains(e.Reason, "too-large-cluster")
}

func (e *RefusedError) lacksParent() bool {
	return e.Reason == "missing-inputs" || e.Reason == "bad-txns-inputs-missingorspent"
}

// Send broadcasts a transaction. One that the node already has is no error.
// After any error but a [*RefusedError], it may have gone out all the same.
func (c *Client) Send(ctx context.Context, tx *wire.MsgTx) error {
	err := c.Call(ctx, "sendrawtransaction", nil, transactionHex(tx))
	refusal, ok := errors.AsType[*RPCError](err)
	switch {
	case !ok:
		return err
	case refusal.Code == codeAlreadyMined, says(err, codeVerifyRejected, "already have transaction"):
		return nil
	case refusal.Code == codeVerifyError, refusal.Code == codeVerifyRejected:
		return &RefusedError{Reason: refusal.Message}
	}
	return err
}

// Try asks whether the node would take a transaction and then its child, and
// sends neither. What the node cannot judge passes, as the child does on btcd.
func (c *Client) Try(ctx context.Context, parent, child *wire.MsgTx) error {
	isCore, err := c.isCore(ctx)
	if err != nil {
		return err
	}
	if !isCore {
		return c.tryLast(ctx, []*wire.MsgTx{parent}, 0.1) // btcd has no default for the highest rate, in BTC/kvB.
	}
	if err := c.tryLast(ctx, []*wire.MsgTx{parent}); err != nil {
		return err
	}
	err = c.tryLast(ctx, []*wire.MsgTx{parent, child})
	if refused, ok := errors.AsType[*RefusedError](err); ok && (refused.lacksParent() || refused.AwaitsParent()) {
		return nil
	}
	return err
}

// tryLast returns the verdict on the last transaction. Those of a package that
// is too large for Core's mempool get none of their own.
func (c *Client) tryLast(ctx context.Context, txs []*wire.MsgTx, options ...any) error {
	var spelled []string
	for _, tx := range txs {
		spelled = append(spelled, transactionHex(tx))
	}
	var verdicts []struct {
		Reason string `json:"reject-reason"`
	}
	err := c.Call(ctx, "testmempoolaccept", &verdicts, append([]any{spelled}, options...)...)
	if declined(err) {
		return nil
	}
	if last := len(txs) - 1; len(verdicts) > last && verdicts[last].Reason != "" {
		return &RefusedError{Reason: verdicts[last].Reason}
	}
	return err
}

// Mempool returns the TXIDs of all unconfirmed transactions.
func (c *Client) Mempool(ctx context.Context) ([]chainhash.Hash, error) {
	var txids []chainhash.Hash
	err := c.Call(ctx, "getrawmempool", &txids)
	return txids, err
}

// Unconfirmed returns a transaction of the mempool, or with txindex any. It
// fails with [ErrNotFound] if the node cannot or will not show it.
func (c *Client) Unconfirmed(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error) {
	found, err := c.Transaction(ctx, txid)
	if declined(err) {
		return nil, fmt.Errorf("transaction %s was %w: %w", txid, ErrNotFound, err)
	} else if err != nil {
		return nil, err
	}
	return decodeTransaction(found.Raw)
}

// VisitUnconfirmed fetches transactions of the mempool, and passes over those
// that have left it.
func (c *Client) VisitUnconfirmed(ctx context.Context, txids []chainhash.Hash, visit func(*wire.MsgTx)) error {
	const batchSize = 32 // So many of the largest standard size fit in one reply.
	for some := range slices.Chunk(txids, batchSize) {
		requests := make([]request, len(some))
		for i, txid := range some {
			requests[i] = newRequest(i, "getrawtransaction", txid, 0)
		}
		answers, err := c.batch(ctx, requests)
		if err != nil {
			return err
		}
		for _, a := range answers {
			var raw hexBytes
			if err := a.decode("getrawtransaction", &raw); HasCode(err, codeNotFound) {
				continue
			} else if err != nil {
				return err
			}
			tx, err := decodeTransaction(raw)
			if err != nil {
				return err
			}
			visit(tx)
		}
	}
	return nil
}

// EstimateFeeRate returns the rate that should be mined within an hour, or 0
// if the node has no estimate.
func (c *Client) EstimateFeeRate(ctx context.Context) (inscription.FeeRate, error) {
	var estimate struct{ FeeRate bitcoins }
	err := c.Call(ctx, "estimatesmartfee", &estimate, estimateBlocks)
	if HasCode(err, codeNoSuchMethod) {
		err = c.Call(ctx, "estimatefee", &estimate.FeeRate, estimateBlocks)
	}
	if declined(err) {
		return 0, nil // btcd has seen too few blocks, or Core does not estimate.
	}
	return max(0, estimate.FeeRate.perKilobyte()), err
}

// LeastFeeRate returns the lowest rate that the node's mempool now takes. If it
// does not tell, that is 1 sat/vB, which every node relays by default.
func (c *Client) LeastFeeRate(ctx context.Context) (inscription.FeeRate, error) {
	for _, method := range []string{"getmempoolinfo", "getinfo"} { // Core tells in the first, btcd in the second.
		var info struct{ MempoolMinFee, RelayFee *bitcoins }
		if err := c.Call(ctx, method, &info); err != nil && !declined(err) {
			return 0, err
		}
		if least := cmp.Or(info.MempoolMinFee, info.RelayFee); least != nil {
			return least.perKilobyte(), nil
		}
	}
	return inscription.SatPerVByte, nil
}

func (b bitcoins) perKilobyte() inscription.FeeRate {
	return inscription.FeeRate(b.amount())
}

func transactionHex(tx *wire.MsgTx) string {
	var raw bytes.Buffer
	_ = tx.Serialize(&raw) // A buffer takes all.
	return hex.EncodeToString(raw.Bytes())
}
