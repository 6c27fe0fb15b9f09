// Package snapshot reads and writes snapshots: the facts of an index, from which
// another can be built. docs/snapshots.md describes the format.
package snapshot

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/atpx-project/atpx/inscription"
)

const (
	// Magic starts every snapshot. The version and a line feed follow it.
	Magic   = "atpx snapshot "
	version = 1

	// MediaType is what an explorer serves a snapshot as.
	MediaType = "application/octet-stream"

	windowSize  = 1 << 20
	notImported = math.MaxUint32
)

// A Manifest is what a snapshot says of itself. Nothing proves it.
type Manifest struct {
	Genesis    chainhash.Hash
	Start, Tip int // the heights of the first and the last block
	// ImportedTo is set if the index that it was made from began as a snapshot too.
	ImportedTo *int
}

// A Block is a header and, if the block has documents, their reveals with the proofs.
type Block struct {
	inscription.BlockPart
	Reveals []inscription.TransactionPart
}

// Hash returns the hash of the header.
func (b Block) Hash() chainhash.Hash {
	return chainhash.DoubleHashH(b.Header)
}

// Size is about what the block takes in memory.
func (b Block) Size() int {
	size := 200 + len(b.Coinbase) + len(b.CoinbasePath)
	for _, reveal := range b.Reveals {
		size += 60 + len(reveal.Transaction) + len(reveal.WitnessPath)
	}
	return size
}

// A Writer writes a snapshot. The same blocks always give the same bytes.
type Writer struct {
	frame *zstd.Encoder
	out   *bufio.Writer // which keeps the first error
}

// NewWriter begins a snapshot. Write each of its blocks in order, and then call Close.
func NewWriter(w io.Writer, manifest Manifest) (*Writer, error) {
	if _, err := fmt.Fprintf(w, "%s%d\n", Magic, version); err != nil {
		return nil, err
	}
	frame, err := zstd.NewWriter(w, zstd.WithWindowSize(windowSize), zstd.WithEncoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	writer := &Writer{frame: frame, out: bufio.NewWriter(frame)}
	head := appendNumber(appendNumber(manifest.Genesis[:], manifest.Start), manifest.Tip)
	if manifest.ImportedTo == nil {
		head = binary.LittleEndian.AppendUint32(head, notImported)
	} else {
		head = appendNumber(head, *manifest.ImportedTo)
	}
	_, err = writer.out.Write(head)
	return writer, err
}

// Write adds the next block.
func (w *Writer) Write(block Block) error {
	record := appendNumber(append(w.out.AvailableBuffer(), block.Header...), len(block.Reveals))
	if len(block.Reveals) > 0 {
		record = appendBytes(appendBytes(record, block.Coinbase), block.CoinbasePath)
	}
	for _, reveal := range block.Reveals {
		record = appendBytes(appendBytes(appendNumber(record, reveal.Position), reveal.Transaction), reveal.WitnessPath)
	}
	_, err := w.out.Write(record)
	return err
}

// Close ends the snapshot. Without it, readers find it cut short.
func (w *Writer) Close() error {
	if err := w.out.Flush(); err != nil {
		return err
	}
	return w.frame.Close()
}

func appendNumber(to []byte, number int) []byte {
	return binary.LittleEndian.AppendUint32(to, uint32(number))
}

func appendBytes(to, data []byte) []byte {
	return append(appendNumber(to, len(data)), data...)
}
