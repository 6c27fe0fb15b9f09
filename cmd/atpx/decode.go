package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

type decodeCommand struct {
	File string `arg:"" help:"A raw transaction or block, in hex or binary; - for standard input."`
}

func (decodeCommand) Help() string {
	return `Lengths and hashes are of each body as inscribed, before any decompression.

Example:

	bitcoin-cli getrawtransaction TXID | atpx decode -`
}

// decodedEnvelope has null for what is absent.
type decodedEnvelope struct {
	ID              inscription.ID `json:"id"`
	Input           int            `json:"input"`
	ContentType     *string        `json:"content_type"`
	ContentEncoding *string        `json:"content_encoding"`
	BodyLength      *int           `json:"body_length"`
	BodySHA256      *string        `json:"body_sha256"`
}

func (d decodeCommand) Run(c *console) error {
	data, err := c.read(d.File)
	if err != nil {
		return err
	}
	envelopes, err := decodeFile(c, data)
	if err != nil {
		c.say("atpx: %s: %v", d.File, err)
		return errNotValid
	}
	if len(envelopes) == 0 && !c.json {
		c.say("No inscriptions.")
	}
	lines := make([]string, len(envelopes))
	for i, e := range envelopes {
		lines[i] = e.line()
	}
	return c.result(envelopes, lines...)
}

func decodeFile(c *console, data []byte) ([]decodedEnvelope, error) {
	envelopes, binaryErr := decodeRaw(c, data)
	if binaryErr == nil {
		return envelopes, nil
	}
	text, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, 0) >= 0 { // Every transaction has a zero byte, and no text has.
		return nil, binaryErr
	}
	raw, err := pastedHex(text)
	if err != nil {
		return nil, err
	}
	return decodeRaw(c, raw)
}

// pastedHex reads hex that may be wrapped, spaced, quoted or led by 0x.
func pastedHex(text []byte) ([]byte, error) {
	digits := strings.Join(strings.Fields(string(text)), "")
	digits = strings.TrimPrefix(strings.ToLower(strings.Trim(digits, `"'`)), "0x")
	if at := strings.IndexFunc(digits, func(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }); at >= 0 {
		stray, _ := utf8.DecodeRuneInString(digits[at:])
		return nil, fmt.Errorf("it holds %q after %d hex digits; give only the hex of one transaction or block", stray, at)
	}
	switch {
	case digits == "":
		return nil, errors.New("it is empty")
	case len(digits)%2 != 0:
		return nil, errors.New("it has an odd number of hex digits; copy the whole transaction or block again")
	case len(digits) == 2*sha256.Size:
		return nil, errors.New("it holds only a hash; get the bytes from a node, with getrawtransaction TXID or getblock HASH 0")
	}
	return hex.DecodeString(digits)
}

// decodeRaw takes bytes for a block if its hashes hold. A transaction can be made to look like a block otherwise.
func decodeRaw(c *console, raw []byte) ([]decodedEnvelope, error) {
	var block inscription.Block
	blockErr := block.Scan(raw)
	_, damage := block.Prove()
	txid, inTransaction, txErr := inscription.ScanTransaction(raw)

	envelopes := []decodedEnvelope{}
	switch {
	case txErr == nil && damage != nil:
		for _, e := range inTransaction {
			envelopes = append(envelopes, describeEnvelope(inscription.ID{TxID: txid, Index: e.Index}, &e))
		}
	case blockErr == nil:
		if damage != nil {
			c.say("Warning: this block is damaged or made up: %v.", damage)
		}
		for _, e := range block.Envelopes {
			envelopes = append(envelopes, describeEnvelope(block.ID(&e), &e))
		}
	default:
		return nil, fmt.Errorf("it is neither one whole transaction (%w) nor one whole block (%w)", txErr, blockErr)
	}
	return envelopes, nil
}

func describeEnvelope(id inscription.ID, e *inscription.Envelope) decodedEnvelope {
	decoded := decodedEnvelope{ID: id, Input: e.Input}
	if e.ContentType != nil {
		decoded.ContentType = new(string(e.ContentType))
	}
	if e.ContentEncoding != nil {
		decoded.ContentEncoding = new(string(e.ContentEncoding))
	}
	if body := e.Body(); body != nil {
		decoded.BodyLength, decoded.BodySHA256 = new(len(body)), new(fmt.Sprintf("%x", sha256.Sum256(body)))
	}
	return decoded
}

func (e decodedEnvelope) line() string {
	const longestField = 80
	content, body := "no content type", "no body"
	if e.ContentType != nil {
		content = fmt.Sprintf("%q", printable.Short(*e.ContentType, longestField))
	}
	if e.ContentEncoding != nil {
		content += fmt.Sprintf(" encoded as %q", printable.Short(*e.ContentEncoding, longestField))
	}
	if e.BodyLength != nil {
		body = fmt.Sprintf("%d B", *e.BodyLength)
	}
	return fmt.Sprintf("%s  input %d  %s  %s", e.ID, e.Input, content, body)
}
