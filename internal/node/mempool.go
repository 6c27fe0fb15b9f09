package node

import (
	"bytes"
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
// sends neither. btcd cannot judge the child, so it passes there.
func (c *Client) Try(ctx context.Context, parent, child *wire.MsgTx) error {
	isCore, err := c.isCore(ctx)
	if err != nil {
		return err
	}
	var verdicts []struct {
		Reason string `json:"reject-reason"`
	}
	params := []any{[]string{transactionHex(parent)}}
	if !isCore {
		params = append(params, 0.1) // btcd has no default for the highest rate, in BTC/kvB.
	}
	if err := c.Call(ctx, "testmempoolaccept", &verdicts, params...); err != nil {
		return err
	}
	if len(verdicts) > 0 && verdicts[0].Reason != "" {
		return &RefusedError{Reason: verdicts[0].Reason}
	}
	if !isCore {
		return nil
	}
	// A pair that is too large for Core's mempool gets no verdicts of its own.
	if err := c.Call(ctx, "testmempoolaccept", &verdicts, []string{transactionHex(parent), transactionHex(child)}); err != nil {
		return err
	}
	if len(verdicts) < 2 {
		return nil
	}
	refused := &RefusedError{Reason: verdicts[1].Reason}
	if refused.Reason == "" || refused.Reason == "missing-inputs" || refused.AwaitsParent() {
		return nil
	}
	return refused
}

// Mempool returns the TXIDs of all unconfirmed transactions.
func (c *Client) Mempool(ctx context.Context) ([]chainhash.Hash, error) {
	var txids []chainhash.Hash
	err := c.Call(ctx, "getrawmempool", &txids)
	return txids, err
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
	if _, refused := errors.AsType[*RPCError](err); refused && !errors.Is(err, ErrUnavailable) {
		return 0, nil // btcd has seen too few blocks, or Core does not estimate.
	}
	return max(0, estimate.FeeRate.perKilobyte()), err
}

// LeastFeeRate returns the lowest rate that the node's mempool now takes.
func (c *Client) LeastFeeRate(ctx context.Context) (inscription.FeeRate, error) {
	var info struct{ MempoolMinFee, RelayFee *bitcoins }
	if err := c.Call(ctx, "getmempoolinfo", &info); err != nil {
		return 0, err
	}
	if info.MempoolMinFee != nil {
		return info.MempoolMinFee.perKilobyte(), nil
	}
	if err := c.Call(ctx, "getinfo", &info); err != nil || info.RelayFee == nil { // Only btcd gets here.
		return 0, err
	}
	return info.RelayFee.perKilobyte(), nil
}

func (b bitcoins) perKilobyte() inscription.FeeRate {
	return inscription.FeeRate(b.amount())
}

func transactionHex(tx *wire.MsgTx) string {
	var raw bytes.Buffer
	_ = tx.Serialize(&raw) // A buffer takes all.
	return hex.EncodeToString(raw.Bytes())
}
