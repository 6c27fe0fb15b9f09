package inscription

import (
	"errors"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"
)

// ID names an inscription by its reveal transaction and its place among that
// transaction's envelopes. As text it is the TXID, "i" and the index.
type ID struct {
	TxID  chainhash.Hash
	Index int
}

var errNotID = errors.New(`an inscription ID is a TXID of 64 hex digits, "i" and a number, as in TXIDi0`)

// ParseID reads an ID in either letter case.
func ParseID(text string) (ID, error) {
	digits, number, _ := strings.Cut(strings.ReplaceAll(text, "I", "i"), "i")
	txid, ok := ParseHash(digits)
	index, err := strconv.ParseUint(number, 10, 31)
	if !ok || err != nil {
		return ID{}, errNotID
	}
	return ID{TxID: txid, Index: int(index)}, nil
}

func (id ID) String() string {
	return id.TxID.String() + "i" + strconv.Itoa(id.Index)
}

// MarshalText implements [encoding.TextMarshaler].
func (id ID) MarshalText() ([]byte, error) {
	return []byte(id.String()), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// ParseHash reads a TXID or a block hash. It needs all 64 digits, where chainhash would pad with zeros.
func ParseHash(digits string) (hash chainhash.Hash, ok bool) {
	ok = len(digits) == chainhash.MaxHashStringSize && chainhash.Decode(&hash, digits) == nil
	return hash, ok
}
