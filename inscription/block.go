package inscription

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Block is a scanned block. The zero value is ready to scan, and a Block that
// scans again reuses its memory. It refers to the bytes that it scanned, and
// is not safe for concurrent use.
type Block struct {
	Header    wire.BlockHeader
	Envelopes []Envelope // in chain order

	source       source
	finder       finder
	transactions []layout
	txids        []chainhash.Hash // zero until asked for
	binary       []byte           // of a block that came as hex; empty until needed
}

// Scan finds the envelopes of a serialised block. It checks the block's form
// and hashes nothing: call [Block.Prove] before relying on what was found.
func (b *Block) Scan(raw []byte) error {
	return b.scan(source{data: raw})
}

// ScanHex is [Block.Scan] for a block in hex, as nodes send it. It decodes
// only the digits that it needs, and does not check that they are digits.
func (b *Block) ScanHex(digits []byte) error {
	return b.scan(source{data: digits, hex: true})
}

// keptEnvelopes is the most that a Block keeps room for. One freak block can hold half a million.
const keptEnvelopes = 1 << 15

func (b *Block) scan(s source) error {
	if cap(b.finder.envelopes) > keptEnvelopes {
		b.finder = finder{}
	}
	*b = Block{
		source:       s,
		finder:       finder{b.finder.envelopes[:0], b.finder.decoded[:0]},
		transactions: b.transactions[:0],
		txids:        b.txids[:0],
		binary:       b.binary[:0],
	}
	if err := b.read(); err != nil {
		b.transactions = b.transactions[:0]
		return err
	}
	b.Envelopes = b.finder.envelopes
	return nil
}

func (b *Block) read() error {
	s := b.source
	count, offset := s.count(wire.MaxBlockHeaderPayload)
	if count == 0 || s.size() > maxSize || s.hex && len(s.data)%2 != 0 {
		return fmt.Errorf("the block %w", errMalformed)
	}
	for position := range count {
		b.transactions = append(b.transactions, layout{})
		tx := &b.transactions[position]
		if !b.finder.walk(s, offset, position, tx) {
			return fmt.Errorf("transaction %d of the block's %d %w", position+1, count, errMalformed)
		}
		offset = tx.end
	}
	if offset != s.size() {
		return fmt.Errorf("the block is followed by %d more bytes", s.size()-offset)
	}
	header := s.slice(0, wire.MaxBlockHeaderPayload).appendTo(nil)
	if err := b.Header.Deserialize(bytes.NewReader(header)); err != nil {
		return err
	}
	if b.isStripped() {
		return errors.New("the block comes without its witnesses, where inscriptions lie (is the node run with -rpcserialversion=0?)")
	}
	return nil
}

// segwitSettled is a week after segwit began on mainnet. Until then, blocks
// could commit to witnesses and have none.
var segwitSettled = time.Date(2017, time.September, 1, 0, 0, 0, 0, time.UTC)

// isStripped detects a block served without its witnesses, which would seem to have no inscriptions.
func (b *Block) isStripped() bool {
	if b.Header.Timestamp.Before(segwitSettled) || slices.ContainsFunc(b.transactions, layout.hasWitness) {
		return false
	}
	return witnessCommitment(b.source, b.transactions[0]) != nil
}

// ID returns the ID of one of the block's envelopes. It hashes each transaction at most once.
func (b *Block) ID(e *Envelope) ID {
	return ID{TxID: b.txID(e.Position), Index: e.Index}
}

func (b *Block) txID(position int) chainhash.Hash {
	if len(b.txids) == 0 {
		b.txids = append(b.txids, make([]chainhash.Hash, len(b.transactions))...)
	}
	if b.txids[position] == (chainhash.Hash{}) {
		b.txids[position] = txID(b.raw(), b.transactions[position])
	}
	return b.txids[position]
}

// raw returns the whole block as binary.
func (b *Block) raw() []byte {
	if !b.source.hex {
		return b.source.data
	}
	if len(b.binary) == 0 {
		b.binary = b.source.appendTo(b.binary)
	}
	return b.binary
}
