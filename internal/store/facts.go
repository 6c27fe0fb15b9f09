package store

import (
	"cmp"

	"github.com/atpx-project/atpx/inscription"
)

// BlockFacts are a block's header and, if it has documents, their reveals with the proofs.
type BlockFacts struct {
	inscription.BlockPart
	Reveals []inscription.TransactionPart
}

// Facts returns those of the blocks from one height to another. It returns fewer when they
// are many or large, but at least one.
func (v *View) Facts(from, to int) (facts []BlockFacts, err error) {
	const maxBlocks, maxBytes = 2000, 4 << 20
	size := 0
	err = each(v, func(b *BlockFacts) []any { return []any{&b.Header, &b.Coinbase, &b.CoinbasePath} }, func(b BlockFacts) error {
		facts = append(facts, b)
		if size += len(b.Coinbase); size > maxBytes {
			return errStopScan
		}
		return nil
	}, `SELECT b.header, coinbase, coinbase_path FROM blocks b LEFT JOIN block_proofs p ON p.height = b.height
		WHERE b.height >= $1 AND b.height <= $2 ORDER BY b.height`, from, min(to, from+maxBlocks-1))
	if err != nil || len(facts) == 0 {
		return nil, cmp.Or(err, ErrNotFound)
	}

	type reveal struct {
		at Position
		inscription.TransactionPart
	}
	size = 0
	err = each(v, func(r *reveal) []any { return []any{&r.at, &r.Transaction, &r.WitnessPath} }, func(r reveal) error {
		i := r.at.Height() - from
		if size > maxBytes && facts[i].Reveals == nil {
			facts = facts[:i]
			return errStopScan
		}
		r.Position = int(r.at - At(r.at.Height(), 0))
		facts[i].Reveals = append(facts[i].Reveals, r.TransactionPart)
		size += len(r.Transaction) + len(r.WitnessPath)
		return nil
	}, `SELECT `+reveals.columns+` FROM reveals WHERE position >= $1 AND position < $2 ORDER BY position`, At(from, 0), At(from+len(facts), 0))
	return facts, err
}

// MissingHeaders counts the blocks that were stored without their headers.
func (v *View) MissingHeaders() (int, error) {
	return first(v, column[int], `SELECT count(*) FROM blocks WHERE header IS NULL`)
}

// BlocksWithoutHeaders returns the lowest of those.
func (v *View) BlocksWithoutHeaders(limit int) ([]Block, error) {
	return all(v, (*Block).fields, `SELECT `+blocks.columns+` FROM blocks WHERE header IS NULL ORDER BY height LIMIT $1`, limit)
}

// SetHeader adds a block's header, unless a reorganisation has replaced the block.
func (w *Writer) SetHeader(block Block, header []byte) {
	w.exec(`UPDATE blocks SET header = $1 WHERE height = $2 AND hash = $3`, header, block.Height, block.Hash[:])
}

// SetImportedTo records the last height that was taken from a snapshot.
func (w *Writer) SetImportedTo(height int) {
	w.exec(`UPDATE chain SET imported_to = $1`, height)
}
