package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
)

// ErrNotDownloaded is a block of the best chain that the node is yet to get, as
// below an assumeutxo snapshot. It also matches [ErrNotFound].
var ErrNotDownloaded = fmt.Errorf("%w, which has not downloaded it yet", ErrNotFound)

// Block is a scanned block with the reply that it refers to. The zero value is
// ready for [Client.Fetch]. Fetch into the same few again, and memory stays flat.
type Block struct {
	inscription.Block
	reply bytes.Buffer
}

// Fetch downloads and scans a block, and checks that its header has that hash.
// It invalidates slices of the block's previous content. A node also serves stale blocks.
func (c *Client) Fetch(ctx context.Context, hash chainhash.Hash, block *Block) error {
	served, failed := c.fetchByREST(ctx, hash, block)
	var err error
	if !served {
		err = c.fetchByRPC(ctx, hash, block)
	}
	if failed && err == nil {
		c.rest.skips.Store(restRetry) // A proxy may pass on only RPC.
	}
	if err == nil && block.Header.BlockHash() != hash {
		return fmt.Errorf("%w: it is not block %s", ErrBadReply, hash)
	}
	return err
}

// RESTWouldHelp reports whether blocks have been coming by RPC from a Bitcoin
// Core, which serves them about ten times as fast when run with -rest.
func (c *Client) RESTWouldHelp() bool {
	return c.rest.off.Load()
}

// restState is what the client has learnt of the node's REST.
type restState struct {
	isCore atomic.Pointer[bool] // nil until asked
	off    atomic.Bool
	skips  atomic.Int64 // fetches to go until it is tried again
}

// restRetry is how many blocks come by RPC before REST is tried again, in case the user has turned it on.
const restRetry = 100

// fetchByREST reports no errors, since the fallback to RPC explains them. failed means
// that the attempt did not show whether REST is enabled.
func (c *Client) fetchByREST(ctx context.Context, hash chainhash.Hash, block *Block) (served, failed bool) {
	if c.rest.skips.Add(-1) > 0 {
		return false, false
	}
	if isCore, err := c.isCore(ctx); !isCore {
		return false, err != nil
	}
	status, err := c.roundTrip(ctx, "/rest/block/"+hash.String()+".bin", nil, &block.reply)
	if err != nil || isOverload(status) {
		return false, true
	}
	served = status == http.StatusOK && block.Scan(block.reply.Bytes()) == nil
	missingBlock := status == http.StatusNotFound && bytes.HasPrefix(block.reply.Bytes(), []byte(hash.String()))
	off := !served && !missingBlock
	c.rest.off.Store(off)
	if off {
		c.rest.skips.Store(restRetry)
	}
	return served, false
}

// isCore reports whether the node is Bitcoin Core rather than btcd, and caches the answer.
func (c *Client) isCore(ctx context.Context) (bool, error) {
	if known := c.rest.isCore.Load(); known != nil {
		return *known, nil
	}
	var info struct{ Subversion string }
	err := c.Call(ctx, "getnetworkinfo", &info)
	if errors.Is(err, ErrUnavailable) || ctx.Err() != nil {
		return false, err
	}
	_, refused := errors.AsType[*RPCError](err) // Core's own refusals, as by rpcwhitelist, are not JSON.
	isCore := !refused && !strings.Contains(info.Subversion, "btcd")
	c.rest.isCore.Store(&isCore)
	return isCore, nil
}

func (c *Client) fetchByRPC(ctx context.Context, hash chainhash.Hash, block *Block) error {
	status, err := c.post(ctx, "", newRequest(1, "getblock", hash, 0), &block.reply)
	if err != nil {
		return err
	}
	digits, ok := stringResult(block.reply.Bytes())
	if !ok {
		var result string
		if err := c.decodeReply(status, block.reply.Bytes(), "getblock", &result); err != nil {
			return c.explainMissing(ctx, hash, err)
		}
		digits = []byte(result)
	}
	if err := block.ScanHex(digits); err != nil {
		return fmt.Errorf("%w for block %s: %w", ErrBadReply, hash, err)
	}
	return nil
}

// The text around a successful result, as both nodes write it.
var (
	beforeResult = regexp.MustCompile(`^\{("jsonrpc":"[12]\.0",)?"result":"`)
	afterResult  = regexp.MustCompile(`^","error":null,"id":1\}\s*$`)
)

// stringResult cuts the result out of a reply of the usual form. A JSON parser
// would spend far longer on these megabytes than the scanner does.
func stringResult(reply []byte) (result []byte, ok bool) {
	start := len(beforeResult.Find(reply[:min(len(reply), 64)]))
	length := bytes.IndexByte(reply[start:], '"')
	if start == 0 || length < 0 || !afterResult.Match(reply[start+length:]) {
		return nil, false
	}
	return reply[start : start+length], true
}

// explainMissing classifies an error from getblock. btcd gives the same one for
// unknown and pruned blocks, but keeps the headers of pruned ones.
func (c *Client) explainMissing(ctx context.Context, hash chainhash.Hash, rpcErr error) error {
	pruned := hasMessage(rpcErr, codeMisc, "pruned")
	if !pruned && !HasCode(rpcErr, codeNotFound) && !hasMessage(rpcErr, codeMisc, "Block not") {
		return rpcErr
	}
	info, err := c.chainInfo(ctx)
	if err != nil {
		return err
	}
	height, _, err := c.Locate(ctx, hash)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	switch {
	case err == nil && (pruned || info.Pruned && HasCode(rpcErr, codeNotFound)):
		return fmt.Errorf("%w at height %d", ErrPruned, height)
	case err == nil && HasCode(rpcErr, codeMisc):
		return fmt.Errorf("block %s was %w", hash, ErrNotDownloaded)
	}
	return fmt.Errorf("block %s was %w", hash, ErrNotFound)
}
