package store

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// A Mark stands for a block with all that was concluded up to it. It covers the
// block's hash, the version of the rules and the digest, so any two indexes that
// agree on those have the same mark. Zero stands for no block at all.
type Mark int64

// A MarkedBlock is a block with the digest of the verdicts up to it.
type MarkedBlock struct {
	Block
	Digest [sha256.Size]byte
}

// Mark returns the block's mark.
func (b MarkedBlock) Mark() Mark {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %d %x", b.Hash, b.Rules, b.Digest))
	return Mark(binary.BigEndian.Uint64(sum[:]))
}

// MarkedBlocks returns up to limit blocks, from a height on.
func (v *View) MarkedBlocks(from, limit int) ([]MarkedBlock, error) {
	return all(v, func(b *MarkedBlock) []any { return append(b.fields(), fixed(b.Digest[:])) },
		`SELECT `+blocks.columns+`, coalesce((SELECT digest FROM tallies WHERE since <= height ORDER BY since DESC LIMIT 1), $1)
		FROM blocks WHERE height >= $2 ORDER BY height LIMIT $3`, make([]byte, sha256.Size), from, limit)
}

// MarkAt returns the mark of the block at a height, or zero.
func (v *View) MarkAt(height int) (Mark, error) {
	found, err := v.MarkedBlocks(height, 1)
	if len(found) == 0 || found[0].Height != height {
		return 0, err
	}
	return found[0].Mark(), err
}

// ForkPoint returns the last block that the index shares with the chain that ends in
// a given block. The mark is zero if all the index's blocks were undone. It returns
// ErrNotFound if this index never held that chain, or has since judged it otherwise.
func (v *View) ForkPoint(height int, mark Mark) (int, Mark, error) {
	for ; mark != 0; height-- {
		current, err := v.MarkAt(height)
		if err != nil || current == mark {
			return height, mark, err
		}
		if mark, err = first(v, column[Mark], `SELECT parent FROM stale_blocks WHERE mark = $1`, mark); err != nil {
			return 0, 0, err
		}
	}
	return height, 0, nil
}

// recordStale remembers the blocks above a height, before they are undone.
func (w *Writer) recordStale(height int) {
	if w.Flush() != nil {
		return
	}
	parent, parentErr := w.view.MarkAt(height)
	stale, err := w.view.MarkedBlocks(height+1, math.MaxInt)
	w.Fail(errors.Join(parentErr, err))
	for _, block := range stale {
		// A block can be undone, come back, and be undone again.
		w.exec(`INSERT INTO stale_blocks (mark, parent) VALUES ($1, $2) ON CONFLICT (mark) DO UPDATE SET parent = $2`, block.Mark(), parent)
		parent = block.Mark()
	}
}
