package inscription

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
)

// Sizes of the fixed parts of a serialised transaction.
const (
	versionSize  = 4
	markerSize   = 2
	outpointSize = 36
	sequenceSize = 4
	amountSize   = 8
	lockTimeSize = 4
)

// layout says where the parts of a transaction lie in its source.
type layout struct {
	start     int
	inputs    int // the count of inputs
	outputs   int // the count of outputs
	witnesses int // where the outputs end
	end       int
}

func (tx layout) hasWitness() bool {
	return tx.inputs != tx.start+versionSize
}

var errMalformed = errors.New("is cut short or malformed")

// ScanTransaction returns the TXID and the envelopes of a serialised transaction.
func ScanTransaction(raw []byte) (chainhash.Hash, []Envelope, error) {
	tx, envelopes, err := readTransaction(raw)
	if err != nil {
		return chainhash.Hash{}, nil, fmt.Errorf("the transaction %w", err)
	}
	return txID(raw, tx), envelopes, nil
}

// readTransaction reads a transaction that stands alone. Its errors lack a subject.
func readTransaction(raw []byte) (layout, []Envelope, error) {
	var f finder
	var tx layout
	if len(raw) > maxSize || !f.walk(source{data: raw}, 0, 0, &tx) {
		return layout{}, nil, errMalformed
	}
	if tx.end != len(raw) {
		return layout{}, nil, fmt.Errorf("is followed by %d more bytes", len(raw)-tx.end)
	}
	return tx, f.envelopes, nil
}

// walk steps over the transaction at an offset, notes its layout, adds its
// envelopes, and reports whether it is well formed.
func (f *finder) walk(s source, offset, position int, tx *layout) bool {
	size := s.size()
	tx.start, tx.inputs = offset, offset+versionSize
	inputs, offset := s.count(tx.inputs)
	if inputs == 0 {
		if offset >= size || s.at(offset) != 1 {
			return false
		}
		tx.inputs += markerSize
		inputs, offset = s.count(tx.inputs)
	}
	tx.outputs = s.skipScripts(offset, inputs, outpointSize, sequenceSize)
	outputs, offset := s.count(tx.outputs)
	offset = s.skipScripts(offset, outputs, amountSize, 0)

	tx.witnesses = offset
	first := len(f.envelopes)
	if tx.hasWitness() {
		for input := 0; input < inputs && offset < size; input++ {
			offset = f.walkWitness(s, offset, input)
		}
		if offset == tx.witnesses+inputs {
			return false // The marker promised a witness, and all are empty.
		}
	}
	if tx.end = offset + lockTimeSize; tx.end > size {
		return false
	}

	if position == 0 && isCoinbase(s, *tx) {
		f.envelopes = f.envelopes[:first]
	}
	for i := first; i < len(f.envelopes); i++ {
		f.envelopes[i].Position, f.envelopes[i].Index = position, i-first
	}
	return true
}

// skipScripts steps over inputs or outputs: each is a script between two fixed parts.
func (s source) skipScripts(offset, count, before, after int) int {
	for range count {
		if offset += before; offset >= s.size() {
			return broken
		}
		length, start := int(s.at(offset)), offset+1
		if length >= longCount {
			length, start = s.count(offset)
		}
		offset = start + length + after
	}
	return offset
}

// walkWitness steps over one input's witness and searches its script: the
// second element from the end, not counting an annex. Like ord, it does not
// ask whether the output that is spent is a taproot one.
func (f *finder) walkWitness(s source, offset, input int) int {
	type span struct{ start, end int }
	var last, second, third span

	size := s.size()
	elements, offset := s.count(offset)
	for i := 0; i < elements && offset < size; i++ {
		length, start := int(s.at(offset)), offset+1
		if length >= longCount {
			length, start = s.count(offset)
		}
		offset = start + length
		third, second, last = second, last, span{start, offset}
	}
	if elements < 2 || offset >= size {
		return offset
	}
	script := second
	if last.start < last.end && s.at(last.start) == txscript.TaprootAnnexTag {
		script = third
	}
	f.searchScript(s.slice(script.start, script.end), input)
	return offset
}

var nullOutpoint = [outpointSize]byte{32: 0xff, 0xff, 0xff, 0xff}

func isCoinbase(s source, tx layout) bool {
	inputs, offset := s.count(tx.inputs)
	if inputs != 1 {
		return false
	}
	var outpoint [outpointSize]byte
	return bytes.Equal(s.slice(offset, offset+outpointSize).appendTo(outpoint[:0]), nullOutpoint[:])
}

// txID hashes a transaction without its witnesses.
func txID(raw []byte, tx layout) chainhash.Hash {
	return doubleHash(raw[tx.start:tx.start+versionSize], raw[tx.inputs:tx.witnesses], raw[tx.end-lockTimeSize:tx.end])
}
