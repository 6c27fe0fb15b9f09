package node

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node/network"
)

// Network tells the node's network by its genesis block. All signets share
// one, so a custom signet differs from [chaincfg.SigNetParams] in Net, and only
// if the node tells its challenge, as Bitcoin Core does from version 29.
func (c *Client) Network(ctx context.Context) (*chaincfg.Params, error) {
	genesis, err := c.Hash(ctx, 0)
	if err != nil {
		return nil, err
	}
	if genesis == *chaincfg.SigNetParams.GenesisHash {
		return c.signet(ctx)
	}
	if params := network.WithGenesis(genesis); params != nil {
		return params, nil
	}
	return nil, fmt.Errorf("%s is not on a Bitcoin network: its genesis block is %s; check --rpc-url", c, genesis)
}

func (c *Client) signet(ctx context.Context) (*chaincfg.Params, error) {
	info, err := c.chainInfo(ctx)
	if err != nil {
		return nil, err
	}
	if len(info.SignetChallenge) == 0 || bytes.Equal(info.SignetChallenge, chaincfg.DefaultSignetChallenge) {
		return &chaincfg.SigNetParams, nil
	}
	return new(chaincfg.CustomSignetParams(info.SignetChallenge, nil)), nil
}

// Status is the node's tip, and how complete its chain is.
type Status struct {
	Height       int
	Hash         chainhash.Hash
	HeadersAhead int  // how many blocks beyond the tip it knows only by their headers
	PrunedHeight int  // the lowest block that a pruning node still has; 0 from btcd, which does not tell
	Syncing      bool // it is still in its first sync
}

// Status asks for the node's tip.
func (c *Client) Status(ctx context.Context) (Status, error) {
	info, err := c.chainInfo(ctx)
	return Status{
		Height: info.Blocks, Hash: info.BestBlockHash, HeadersAhead: max(info.Headers-info.Blocks, 0),
		PrunedHeight: info.PruneHeight, Syncing: info.syncing(time.Now()),
	}, err
}

// chainInfo leaves out what it does not need, such as warnings, whose type varies.
type chainInfo struct {
	Chain                string
	Blocks, Headers      int
	BestBlockHash        chainhash.Hash
	MedianTime           int64
	InitialBlockDownload *bool
	Pruned               bool
	PruneHeight          int
	SignetChallenge      hexBytes `json:"signet_challenge"`
}

const maxTipAge = 24 * time.Hour

// syncing applies Core's rule, a tip more than a day old, to btcd, which does not tell.
func (info chainInfo) syncing(now time.Time) bool {
	if info.InitialBlockDownload != nil {
		return *info.InitialBlockDownload
	}
	if info.MedianTime == 0 || network.IsPrivate(info.Chain) {
		return false
	}
	return now.Sub(time.Unix(info.MedianTime, 0)) > maxTipAge
}

func (c *Client) chainInfo(ctx context.Context) (info chainInfo, err error) {
	last := c.limited.Swap(nil) // After a failure it may be another node.
	if last == nil {
		err = c.Call(ctx, "getblockchaininfo", &info)
	}
	if last != nil || errors.Is(err, ErrLogin) && HasCode(err, codeInternal) {
		info, err = c.limitedChainInfo(ctx, last)
	}
	if err == nil && info.BestBlockHash == (chainhash.Hash{}) {
		err = fmt.Errorf("%w: it names no tip", ErrBadReply)
	}
	return info, err
}

// limitedChainInfo is chainInfo for btcd's limited user. It costs one call while the tip is unchanged.
func (c *Client) limitedChainInfo(ctx context.Context, last *chainInfo) (chainInfo, error) {
	var best struct {
		Hash   chainhash.Hash
		Height int
	}
	if err := c.Call(ctx, "getbestblock", &best); err != nil {
		return chainInfo{}, err
	}
	if last == nil || last.BestBlockHash != best.Hash {
		last = &chainInfo{Blocks: best.Height, BestBlockHash: best.Hash}
		header, err := c.Header(ctx, best.Hash)
		if errors.Is(err, ErrUnavailable) {
			return chainInfo{}, err
		} else if err == nil && header.Bits != chaincfg.RegressionNetParams.PowLimitBits {
			last.MedianTime = header.Timestamp.Unix() // It is near enough.
		}
	}
	c.limited.Store(last)
	return *last, nil
}

// HasInvalidated reports whether the node has marked invalid a branch that forks at
// the height fork and reaches the height top. It is false if the node declines
// getchaintips.
func (c *Client) HasInvalidated(ctx context.Context, fork, top int) (bool, error) {
	type branch struct {
		Height, BranchLen int
		Status            string
	}
	var branches []branch
	if err := c.Call(ctx, "getchaintips", &branches); err != nil && !isDeclined(err) {
		return false, err
	}
	return slices.ContainsFunc(branches, func(b branch) bool {
		return b.Status == "invalid" && b.Height-b.BranchLen == fork && b.Height >= top
	}), nil
}

// Hash returns the hash at a height of the node's best chain, or [ErrAboveTip].
func (c *Client) Hash(ctx context.Context, height int) (chainhash.Hash, error) {
	var hash chainhash.Hash
	err := c.Call(ctx, "getblockhash", &hash, height)
	return hash, hashError(err, hash, height)
}

func hashError(err error, hash chainhash.Hash, height int) error {
	switch {
	case HasCode(err, codeInvalidParameter), hasMessage(err, codeMisc, "out of range"):
		return fmt.Errorf("%w: %d", ErrAboveTip, height)
	case err == nil && hash == chainhash.Hash{}:
		return fmt.Errorf("%w: it names no block at height %d", ErrBadReply, height)
	}
	return err
}

// Hashes returns the hashes at count consecutive heights, or fewer if it reaches the
// tip. The node can reorganise between any two of them. On error it also returns those
// fetched so far.
func (c *Client) Hashes(ctx context.Context, from, count int) ([]chainhash.Hash, error) {
	const batchSize = 500
	var hashes []chainhash.Hash
	for len(hashes) < count {
		requests := make([]request, min(batchSize, count-len(hashes)))
		for i := range requests {
			requests[i] = newRequest(i, "getblockhash", from+len(hashes)+i)
		}
		responses, batchErr := c.batch(ctx, requests)
		for _, response := range responses {
			var hash chainhash.Hash
			err := response.decode("getblockhash", &hash)
			if err = hashError(err, hash, from+len(hashes)); errors.Is(err, ErrAboveTip) {
				return hashes, nil
			} else if err != nil {
				return hashes, err
			}
			hashes = append(hashes, hash)
		}
		if batchErr != nil {
			return hashes, batchErr
		}
	}
	return hashes, nil
}

// Header returns the header of a block, also a pruned one, or [ErrNotFound].
func (c *Client) Header(ctx context.Context, hash chainhash.Hash) (wire.BlockHeader, error) {
	var raw hexBytes
	var header wire.BlockHeader
	if err := c.Call(ctx, "getblockheader", &raw, hash, false); HasCode(err, codeNotFound) {
		return header, fmt.Errorf("block %s was %w", hash, ErrNotFound)
	} else if err != nil {
		return header, err
	}
	if header.Deserialize(bytes.NewReader(raw)) != nil || header.BlockHash() != hash {
		return wire.BlockHeader{}, fmt.Errorf("%w: it is not the header of block %s", ErrBadReply, hash)
	}
	return header, nil
}

// Locate returns the place of a block in the node's best chain. A block that
// is unknown or on a losing branch gives [ErrNotFound].
func (c *Client) Locate(ctx context.Context, hash chainhash.Hash) (height, confirmations int, err error) {
	var place struct{ Height, Confirmations int }
	err = c.Call(ctx, "getblockheader", &place, hash, true)
	staleOnBtcd := HasCode(err, codeInternal) && !errors.Is(err, ErrLogin)
	if HasCode(err, codeNotFound) || staleOnBtcd || err == nil && place.Confirmations < 1 {
		return 0, 0, fmt.Errorf("block %s was %w in its best chain", hash, ErrNotFound)
	}
	return place.Height, place.Confirmations, err
}

// Transaction is a serialised transaction and its place.
type Transaction struct {
	Raw           []byte
	Block         chainhash.Hash // zero while it is unconfirmed
	Confirmations int
}

// Transaction returns a transaction, or [ErrNotFound]. Its TXID is checked;
// its witnesses rest on the node's word until its block is proven.
func (c *Client) Transaction(ctx context.Context, txid chainhash.Hash) (Transaction, error) {
	var found struct {
		Hex           hexBytes
		BlockHash     chainhash.Hash
		Confirmations int
	}
	if err := c.Call(ctx, "getrawtransaction", &found, txid, 1); HasCode(err, codeNotFound) {
		return Transaction{}, fmt.Errorf("transaction %s was %w, which finds mined ones only when run with txindex", txid, ErrNotFound)
	} else if err != nil {
		return Transaction{}, err
	}
	if got, _, err := inscription.ScanTransaction(found.Hex); err != nil || got != txid {
		return Transaction{}, fmt.Errorf("%w: it is not transaction %s", ErrBadReply, txid)
	}
	if found.Confirmations < 1 {
		return Transaction{Raw: found.Hex}, nil // Core also names a block on a losing branch.
	}
	return Transaction{Raw: found.Hex, Block: found.BlockHash, Confirmations: found.Confirmations}, nil
}

// hexBytes is binary data that JSON spells in hex.
type hexBytes []byte

func (h *hexBytes) UnmarshalText(digits []byte) (err error) {
	*h, err = hex.AppendDecode(nil, digits)
	return err
}
