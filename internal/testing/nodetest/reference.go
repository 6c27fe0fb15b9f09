package nodetest

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Found is an envelope as [Reference] reads it. What is absent is nil.
type Found struct {
	Position, Input, Index       int
	ContentType, ContentEncoding []byte
	BodyPieces                   [][]byte
}

// Reference finds envelopes the plain way, with [wire.MsgBlock] and the script
// tokenizer. It is the scanner's second opinion, and the baseline of its speed.
func Reference(raw []byte) (*wire.MsgBlock, []Found, error) {
	var block wire.MsgBlock
	reader := bytes.NewReader(raw)
	if err := block.Deserialize(reader); err != nil {
		return nil, nil, err
	}
	if reader.Len() > 0 || len(block.Transactions) == 0 {
		return nil, nil, errors.New("not exactly one block")
	}
	var all []Found
	for position, tx := range block.Transactions {
		if position == 0 && blockchain.IsCoinBaseTx(tx) {
			continue
		}
		first := len(all)
		for input, in := range tx.TxIn {
			for _, items := range envelopeItems(tapscript(in.Witness)) {
				found := readFields(items)
				found.Position, found.Input, found.Index = position, input, len(all)-first
				all = append(all, found)
			}
		}
	}
	return &block, all, nil
}

func tapscript(witness wire.TxWitness) []byte {
	if len(witness) >= 2 && bytes.HasPrefix(witness[len(witness)-1], []byte{txscript.TaprootAnnexTag}) {
		witness = witness[:len(witness)-1]
	}
	if len(witness) < 2 {
		return nil
	}
	return witness[len(witness)-2]
}

// envelopeItems returns the pushes of each envelope in a script.
func envelopeItems(script []byte) (envelopes [][][]byte) {
	tokens := txscript.MakeScriptTokenizer(0, script)
	for tokens.Next() {
		if tokens.Opcode() > txscript.OP_PUSHDATA4 || len(tokens.Data()) > 0 {
			continue
		}
		if ahead := tokens; ahead.Next() && ahead.Opcode() == txscript.OP_IF && ahead.Next() && string(ahead.Data()) == "ord" {
			if items, closed := pushesUntilEndIf(&ahead); closed {
				envelopes = append(envelopes, items)
			}
			tokens = ahead
		}
	}
	if tokens.Err() != nil {
		return nil
	}
	return envelopes
}

func pushesUntilEndIf(tokens *txscript.ScriptTokenizer) (items [][]byte, closed bool) {
	for tokens.Next() {
		switch opcode := tokens.Opcode(); {
		case opcode == txscript.OP_0:
			items = append(items, []byte{})
		case opcode <= txscript.OP_PUSHDATA4:
			items = append(items, tokens.Data())
		case opcode == txscript.OP_1NEGATE:
			items = append(items, []byte{0x81})
		case txscript.IsSmallInt(opcode):
			items = append(items, []byte{byte(txscript.AsSmallInt(opcode))})
		default:
			return items, opcode == txscript.OP_ENDIF
		}
	}
	return nil, false
}

func readFields(items [][]byte) (found Found) {
	for ; len(items) >= 2 && len(items[0]) > 0; items = items[2:] {
		if string(items[0]) == "\x01" && found.ContentType == nil {
			found.ContentType = items[1]
		}
		if string(items[0]) == "\x09" && found.ContentEncoding == nil {
			found.ContentEncoding = items[1]
		}
	}
	if len(items) > 0 && len(items[0]) == 0 {
		found.BodyPieces = items[1:]
	}
	if !utf8.Valid(found.ContentType) {
		found.ContentType = nil
	}
	return found
}
