package inscription_test

import (
	"testing"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

func BenchmarkRawBlockToEnvelopes(b *testing.B) {
	blocks := nodetest.FullBlocks(b)
	b.Run("baseline", func(b *testing.B) {
		nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) {
			_, found, err := nodetest.Reference(blocks[i])
			return len(found), err
		})
	})
	b.Run("atpx", func(b *testing.B) {
		var block inscription.Block
		nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) {
			err := block.Scan(blocks[i])
			return len(block.Envelopes), err
		})
	})
}

// BenchmarkProve is the further cost of a block that holds a document.
func BenchmarkProve(b *testing.B) {
	blocks := nodetest.FullBlocks(b)
	var block inscription.Block
	nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) {
		if err := block.Scan(blocks[i]); err != nil {
			return 0, err
		}
		_, err := block.Prove()
		return len(block.Envelopes), err
	})
}
