package inscription

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/btcsuite/btcd/txscript/v2"
)

// Envelope is one inscription. It refers to the bytes that were scanned, and
// is good for as long as they are unchanged and their [Block] is not reused.
type Envelope struct {
	Position int // of its transaction in the block
	Input    int // whose witness holds it
	Index    int // among its transaction's envelopes: the N of TXIDiN

	// ContentType and ContentEncoding are as inscribed, and nil when absent.
	// A content type that is not UTF-8 counts as absent.
	ContentType, ContentEncoding []byte

	body       source // the pushes from the separator on; its data is nil when there is none
	bodyLength int
}

// Body returns a copy of the body as inscribed, without undoing its content
// encoding. It is nil when there is no body, which differs from an empty one.
func (e *Envelope) Body() []byte {
	if e.body.data == nil {
		return nil
	}
	body := make([]byte, 0, e.bodyLength)
	for offset := 0; offset < e.body.size(); {
		opcode, start, end := e.body.instruction(offset)
		body = item(e.body, opcode, start, end).appendTo(body)
		offset = end
	}
	return body
}

// instruction reads the instruction at an offset inside a script. What it
// pushes lies from start to end, and the next instruction is at end, which is
// beyond the script if the push is cut short.
func (s source) instruction(offset int) (opcode byte, start, end int) {
	opcode = s.at(offset)
	switch {
	case opcode < txscript.OP_PUSHDATA1:
		return opcode, offset + 1, offset + 1 + int(opcode)
	case opcode > txscript.OP_PUSHDATA4:
		return opcode, offset + 1, offset + 1
	}
	length, start := s.number(offset+1, 1<<(opcode-txscript.OP_PUSHDATA1))
	return opcode, start, start + length
}

func isDataPush(opcode byte) bool {
	return opcode <= txscript.OP_PUSHDATA4
}

func isPush(opcode byte) bool {
	return opcode <= txscript.OP_16 && opcode != txscript.OP_RESERVED
}

// pushedNumbers holds the bytes that OP_1NEGATE to OP_16 stand for.
var pushedNumbers = source{data: []byte{0x81, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16}}

// item returns what a push adds to an envelope.
func item(script source, opcode byte, start, end int) source {
	if isDataPush(opcode) {
		return script.slice(start, end)
	}
	number := int(opcode - txscript.OP_1NEGATE)
	return pushedNumbers.slice(number, number+1)
}

// finder collects envelopes, in memory that it reuses.
type finder struct {
	envelopes []Envelope
	decoded   []byte // content types and encodings that came as hex
}

// searchScript adds the envelopes of one input's script.
func (f *finder) searchScript(script source, input int) {
	const (
		wantEmptyPush = iota
		wantIf
		wantProtocol
	)
	// Most are no scripts but signatures, which are quicker to search than to step through.
	const longestSignature = 73
	if !script.hex && len(script.data) <= longestSignature && !bytes.Contains(script.data, []byte(protocol)) {
		return
	}
	before, state := len(f.envelopes), wantEmptyPush
	offset, size := 0, script.size()
	for offset < size {
		opcode, start, end := script.instruction(offset)
		offset = end
		switch {
		case end > size:
		case start == end && isDataPush(opcode):
			state = wantIf
		case state == wantIf && opcode == txscript.OP_IF:
			state = wantProtocol
		case state == wantProtocol && isProtocol(script, start, end):
			offset, state = f.readEnvelope(script, end, input), wantEmptyPush
		default:
			state = wantEmptyPush
		}
	}
	if offset > size {
		f.envelopes = f.envelopes[:before] // A push past the end voids the whole script.
	}
}

const protocol = "ord"

func isProtocol(script source, start, end int) bool {
	return end-start == len(protocol) &&
		script.at(start) == protocol[0] && script.at(start+1) == protocol[1] && script.at(start+2) == protocol[2]
}

// readEnvelope reads what follows an envelope's opening, adds the envelope if
// it is closed, and returns the offset at which the search goes on.
func (f *finder) readEnvelope(script source, offset, input int) int {
	contentType, encoding, separator := readFields(script, offset)
	length, end := measurePushes(script, separator)
	if end >= script.size() {
		return end
	}
	if script.at(end) != txscript.OP_ENDIF {
		return end + 1
	}
	f.envelopes = append(f.envelopes, Envelope{})
	e := &f.envelopes[len(f.envelopes)-1]
	e.Input, e.ContentEncoding = input, f.field(script, encoding)
	if text := f.field(script, contentType); utf8.Valid(text) {
		e.ContentType = text
	}
	if end > separator {
		e.body, e.bodyLength = script.slice(separator, end), length
	}
	return end + 1
}

// readFields steps over tags and values, up to the empty push that starts the
// body or to whatever is no push. It returns the offsets of the values that
// matter, or zero for one that is absent.
func readFields(script source, offset int) (contentType, encoding, next int) {
	const (
		contentTypeTag     = 1
		contentEncodingTag = 9
	)
	for size := script.size(); offset < size; {
		opcode, start, value := script.instruction(offset)
		if !isPush(opcode) || isDataPush(opcode) && start == value {
			break
		}
		if value >= size || !isPush(script.at(value)) {
			return contentType, encoding, value
		}
		switch tag := item(script, opcode, start, value); {
		case tag.is(contentTypeTag) && contentType == 0:
			contentType = value
		case tag.is(contentEncodingTag) && encoding == 0:
			encoding = value
		}
		_, _, offset = script.instruction(value)
	}
	return contentType, encoding, offset
}

// measurePushes steps over a run of pushes, and adds up their lengths.
func measurePushes(script source, offset int) (length, next int) {
	for size := script.size(); offset < size && isPush(script.at(offset)); {
		opcode, start, end := script.instruction(offset)
		if isDataPush(opcode) {
			length += end - start
		} else {
			length++
		}
		offset = end
	}
	return length, offset
}

// is reports whether the source is exactly one given byte.
func (s source) is(value byte) bool {
	return s.size() == 1 && s.at(0) == value
}

// field returns the bytes of the value at an offset, or nil for an absent one.
func (f *finder) field(script source, offset int) []byte {
	if offset == 0 {
		return nil
	}
	opcode, start, end := script.instruction(offset)
	value := item(script, opcode, start, end)
	if !value.hex || len(value.data) == 0 {
		return value.data
	}
	before := len(f.decoded)
	f.decoded = value.appendTo(f.decoded)
	return slices.Clip(f.decoded[before:])
}
