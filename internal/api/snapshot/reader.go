package snapshot

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/atpx-project/atpx/inscription"
)

// Bounds on what a snapshot may announce. No real block reaches one.
const (
	maxCoinbase = 1 << 20
	maxReveal   = wire.MaxBlockPayload
	maxReveals  = 1 << 16
	maxPath     = 16 * chainhash.HashSize
	maxBlock    = 16 << 20 // all its transactions and paths
)

var (
	errNoSnapshot = errors.New("this is not a snapshot as atpx writes it; one is binary, and must not be packed, unpacked or saved as text")
	errCutShort   = errors.New("the snapshot is cut short, or has stray bytes at its end; get it again")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("the snapshot is damaged (%s); get it again, or from another source", fmt.Sprintf(format, args...))
}

// A Reader reads a stranger's snapshot in bounded memory.
type Reader struct {
	Manifest
	source *source
	frame  *zstd.Decoder
	err    error // the first; after it, reads give zeros

	height int            // of the next block
	parent chainhash.Hash // of the next block, unless that is the first
	room   int            // what is left of maxBlock
}

// NewReader reads a snapshot's manifest.
func NewReader(from io.Reader) (*Reader, error) {
	r := &Reader{source: &source{from: from}}
	buffered := bufio.NewReaderSize(r.source, 64<<10)
	if err := r.readVersion(buffered); err != nil {
		return nil, err
	}
	// It starts no goroutine, and so needs no Close.
	r.frame, r.err = zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(windowSize))
	r.fill(r.Genesis[:])
	r.Start, r.Tip = r.number(math.MaxInt32), r.number(math.MaxInt32)
	if importedTo := r.uint32(); importedTo != notImported {
		r.ImportedTo = new(int(importedTo))
	}
	if r.err == nil && (r.Tip < r.Start || r.ImportedTo != nil && (*r.ImportedTo < r.Start || *r.ImportedTo > r.Tip)) {
		return nil, damaged("its heights are out of order")
	}
	r.height = r.Start
	return r, r.err
}

func (r *Reader) readVersion(from *bufio.Reader) error {
	line, err := from.ReadSlice('\n')
	digits, hasMagic := bytes.CutPrefix(line, []byte(Magic))
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) && (hasMagic || bytes.HasPrefix([]byte(Magic), line)) {
		return r.explain(err)
	}
	switch number, err := strconv.ParseUint(string(bytes.TrimSuffix(digits, []byte("\n"))), 10, 32); {
	case !hasMagic || err != nil || number < version:
		return errNoSnapshot
	case number > version:
		return fmt.Errorf("a newer atpx wrote the snapshot (format %d, and this one reads %d); upgrade atpx", number, version)
	}
	return nil
}

// Next returns the next block, whose header follows the last one and proves its reveals.
// Whether the headers are the chain's is for the caller to find out. After the last
// block it returns io.EOF, and only then is the snapshot known to be whole.
func (r *Reader) Next() (Block, error) {
	if r.height > r.Tip {
		return Block{}, r.end()
	}
	block := r.block()
	if r.err != nil {
		return Block{}, r.err
	}
	const parentOffset = 4
	if r.height > r.Start && !bytes.HasPrefix(block.Header[parentOffset:], r.parent[:]) {
		return Block{}, damaged("the header at height %d does not follow the one before", r.height)
	}
	if len(block.Reveals) > 0 {
		if err := block.VerifyTransactions(block.Reveals); err != nil {
			return Block{}, damaged("at height %d, %v", r.height, err)
		}
	}
	r.height, r.parent = r.height+1, block.Hash()
	return block, nil
}

func (r *Reader) block() (block Block) {
	r.room, block.Header = maxBlock, make([]byte, wire.MaxBlockHeaderPayload)
	r.fill(block.Header)
	count := r.number(maxReveals)
	if count > 0 {
		block.Coinbase, block.CoinbasePath = r.bytes(maxCoinbase), r.bytes(maxPath)
	}
	for r.err == nil && len(block.Reveals) < count {
		block.Reveals = append(block.Reveals, inscription.TransactionPart{
			Position: r.number(maxReveals), Transaction: r.bytes(maxReveal), WitnessPath: r.bytes(maxPath),
		})
	}
	return block
}

// end has the decoder check the frame's checksum.
func (r *Reader) end() error {
	switch n, err := io.ReadFull(r.frame, make([]byte, 1)); {
	case n > 0:
		return damaged("more follows its last block")
	case errors.Is(err, io.EOF):
		return io.EOF
	default:
		return r.explain(err)
	}
}

func (r *Reader) fill(buffer []byte) {
	if r.err != nil {
		return
	}
	r.source.unpacked += int64(len(buffer))
	if _, err := io.ReadFull(r.frame, buffer); err != nil {
		r.err = r.explain(err)
		clear(buffer)
	}
}

func (r *Reader) uint32() uint32 {
	var number [4]byte
	r.fill(number[:])
	return binary.LittleEndian.Uint32(number[:])
}

func (r *Reader) number(limit int) int {
	number := r.uint32()
	if number > uint32(limit) {
		r.err = damaged("it announces %d where %d is the most", number, limit)
		return 0
	}
	return int(number)
}

func (r *Reader) bytes(limit int) []byte {
	data := make([]byte, r.number(min(limit, r.room)))
	r.room -= len(data)
	r.fill(data)
	return data
}

// explain tells a failure of the source from a fault in what it gave.
func (r *Reader) explain(err error) error {
	switch {
	case r.source.err != nil:
		return r.source.err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errCutShort
	}
	return damaged("%v", err)
}

// A source gives the packed bytes, and no more of them than what was unpacked can
// account for. The decoder would read empty blocks and skippable frames for ever.
type source struct {
	from             io.Reader
	packed, unpacked int64
	err              error // a failure other than an early end
}

func (s *source) Read(buffer []byte) (int, error) {
	if s.packed > 2*s.unpacked+windowSize {
		s.err = damaged("it goes on without content")
		return 0, s.err
	}
	n, err := s.from.Read(buffer)
	if s.packed += int64(n); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		s.err = fmt.Errorf("reading the snapshot: %w", err)
	}
	return n, err
}
