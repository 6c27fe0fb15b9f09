package esploratest

import (
	"context"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
)

// chain is the server's copy of its node's blocks and mempool.
type chain struct {
	blocks  []*wire.MsgBlock
	mempool []*wire.MsgTx
	pooled  []chainhash.Hash

	entries  []*entry // oldest first
	byID     map[chainhash.Hash]*entry
	spenders map[wire.OutPoint]*entry
	known    map[chainhash.Hash]placedBlock // stale ones too
	txids    map[*wire.MsgTx]chainhash.Hash
}

type entry struct {
	*wire.MsgTx
	txid   chainhash.Hash
	height int // 0 in the mempool
}

type placedBlock struct {
	*wire.MsgBlock
	height int
}

func (c *chain) tip() chainhash.Hash {
	if len(c.blocks) == 0 {
		return chainhash.Hash{}
	}
	return c.blocks[len(c.blocks)-1].BlockHash()
}

// sync reads the mempool before the tip, so that a block in between hides no transaction.
func (c *chain) sync(ctx context.Context, backend *node.Client) error {
	pooled, err := backend.Mempool(ctx)
	if _, hasNone := errors.AsType[*node.RPCError](err); err != nil && !hasNone {
		return err
	}
	changed := !slices.Equal(pooled, c.pooled)
	defer func() {
		if changed {
			c.index()
		}
	}()
	if changed {
		var mempool []*wire.MsgTx
		if err := backend.VisitUnconfirmed(ctx, pooled, func(tx *wire.MsgTx) { mempool = append(mempool, tx) }); err != nil {
			return err
		}
		c.mempool, c.pooled = mempool, pooled
	}
	status, err := backend.Status(ctx)
	for err == nil && c.tip() != status.Hash {
		changed = true
		if len(c.blocks) > status.Height {
			c.blocks = c.blocks[:len(c.blocks)-1]
			continue
		}
		var block *wire.MsgBlock
		if block, err = backend.BlockAt(ctx, len(c.blocks)); err != nil {
			break
		}
		if block.Header.PrevBlock == c.tip() {
			c.blocks = append(c.blocks, block)
		} else {
			c.blocks = c.blocks[:len(c.blocks)-1]
		}
		if len(c.blocks) > status.Height {
			status, err = backend.Status(ctx) // It may have changed branch.
		}
	}
	return err
}

func (c *chain) index() {
	if c.known == nil {
		c.known, c.txids = map[chainhash.Hash]placedBlock{}, map[*wire.MsgTx]chainhash.Hash{}
	}
	c.entries, c.byID, c.spenders = nil, map[chainhash.Hash]*entry{}, map[wire.OutPoint]*entry{}
	for height, block := range c.blocks {
		c.known[block.BlockHash()] = placedBlock{block, height}
		if height > 0 {
			c.add(block.Transactions, height)
		}
	}
	c.add(c.mempool, 0)
}

func (c *chain) add(transactions []*wire.MsgTx, height int) {
	for _, tx := range transactions {
		if _, ok := c.txids[tx]; !ok {
			c.txids[tx] = tx.TxHash()
		}
		e := &entry{tx, c.txids[tx], height}
		if c.byID[e.txid] != nil {
			continue
		}
		c.entries, c.byID[e.txid] = append(c.entries, e), e
		for _, input := range tx.TxIn {
			c.spenders[input.PreviousOutPoint] = e
		}
	}
}
