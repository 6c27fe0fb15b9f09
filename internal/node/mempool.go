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

	"github.com/atpx-project/atpx/internal/text/printable"
)

const (
	codeVerifyError    = -25
	codeVerifyRejected = -26
	codeAlreadyMined   = -27
)

// RefusedError is the node's verdict that it will not relay a transaction.
type RefusedError struct {
	Reason string
	server string // set if it is an Esplora server's word
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("%s refused it (%s)", cmp.Or(e.server, "the node"), printable.Line(printable.Short(e.Reason, 300)))
}

// AwaitsParent reports whether the only fault is a limit on the children of
// unconfirmed transactions, which a block will lift.
func (e *RefusedError) AwaitsParent() bool {
	return e.mentions("too-long-mempool-chain", "too-large-cluster", "TRUC-violation", "v3-rule-violation")
}

// FeeTooLow reports whether a higher fee would help.
func (e *RefusedError) FeeTooLow() bool {
	return e.mentions("fee not met", "insufficient fee", "mempool full", "under the required amount", "insufficient priority")
}

// InputsUnavailable reports whether a coin is unknown, spent or immature.
func (e *RefusedError) InputsUnavailable() bool {
	return e.lacksParent() || e.mentions("replacement-disallowed", "mempool-conflict", "already spent", "premature-spend")
}

func (e *RefusedError) lacksParent() bool {
	return e.mentions("missing-inputs", "missingorspent", "orphan transaction")
}

func (e *RefusedError) mentions(reasons ...string) bool {
	return slices.ContainsFunc(reasons, func(reason string) bool { return strings.Contains(e.Reason, reason) })
}

// Send broadcasts a transaction. One that the node already has is no error.
// After any error but a [*RefusedError], it may have gone out all the same.
func (c *Client) Send(ctx context.Context, tx *wire.MsgTx) error {
	err := c.Call(ctx, "sendrawtransaction", nil, transactionHex(tx))
	rpcErr, ok := errors.AsType[*RPCError](err)
	switch {
	case !ok:
		return err
	case rpcErr.Code == codeAlreadyMined, hasMessage(err, codeVerifyRejected, "already have transaction"):
		return nil
	case rpcErr.Code == codeVerifyError, rpcErr.Code == codeVerifyRejected:
		return &RefusedError{Reason: rpcErr.Message}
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
		return c.try(ctx, []*wire.MsgTx{parent}, 0.1) // btcd has no default for the highest rate, in BTC/kvB.
	}
	if err := c.try(ctx, []*wire.MsgTx{parent}); err != nil {
		return err
	}
	err = c.try(ctx, []*wire.MsgTx{parent, child})
	if refused, ok := errors.AsType[*RefusedError](err); ok && (refused.lacksParent() || refused.AwaitsParent()) {
		return nil
	}
	return err
}

// try returns the first refusal. Core refuses a package that would replace
// anything, and gives no verdicts on one that is too large for its mempool.
func (c *Client) try(ctx context.Context, txs []*wire.MsgTx, options ...any) error {
	var rawTxs []string
	for _, tx := range txs {
		rawTxs = append(rawTxs, transactionHex(tx))
	}
	var verdicts []struct {
		Reason string `json:"reject-reason"`
	}
	err := c.Call(ctx, "testmempoolaccept", &verdicts, append([]any{rawTxs}, options...)...)
	if isDeclined(err) {
		return nil
	}
	for _, verdict := range verdicts {
		if verdict.Reason != "" {
			return &RefusedError{Reason: verdict.Reason}
		}
	}
	return err
}

// Mempool returns the TXIDs of all unconfirmed transactions.
func (c *Client) Mempool(ctx context.Context) ([]chainhash.Hash, error) {
	var txids []chainhash.Hash
	err := c.Call(ctx, "getrawmempool", &txids)
	if err == nil && txids == nil {
		return nil, fmt.Errorf("%w: it lists no mempool", ErrBadReply)
	}
	return txids, err
}

// LoadingMempool reports that the node has just started, and is still reading
// its unconfirmed transactions from disk.
func (c *Client) LoadingMempool(ctx context.Context) (bool, error) {
	info := struct{ Loaded bool }{Loaded: true} // btcd keeps none, and does not tell.
	if err := c.Call(ctx, "getmempoolinfo", &info); err != nil && !isDeclined(err) {
		return false, err
	}
	return !info.Loaded, nil
}

// Unconfirmed returns a transaction of the mempool, or with txindex any. It
// fails with [ErrNotFound] if the node cannot or will not show it.
func (c *Client) Unconfirmed(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error) {
	found, err := c.Transaction(ctx, txid)
	if isDeclined(err) {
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
	for chunk := range slices.Chunk(txids, batchSize) {
		requests := make([]request, len(chunk))
		for i, txid := range chunk {
			requests[i] = newRequest(i, "getrawtransaction", txid, 0)
		}
		responses, err := c.batch(ctx, requests)
		if err != nil {
			return err
		}
		for _, response := range responses {
			var raw hexBytes
			if err := response.decode("getrawtransaction", &raw); HasCode(err, codeNotFound) {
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

func serialize(tx *wire.MsgTx) []byte {
	var raw bytes.Buffer
	_ = tx.Serialize(&raw) // A buffer takes all.
	return raw.Bytes()
}

func transactionHex(tx *wire.MsgTx) string {
	return hex.EncodeToString(serialize(tx))
}
