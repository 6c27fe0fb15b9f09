package inscription

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// DefaultPostage is a value for a reveal's output that is dust at no kind of address.
const DefaultPostage btcutil.Amount = 546

// Content is one thing to inscribe.
type Content struct {
	Type string // A media type, such as application/json.
	Body []byte
}

// Commitment is a taproot output that commits to contents. Inscribing takes
// two transactions: the commit pays this output, and the reveal spends it by
// its script, which shows the contents.
//
// One key is both the script's key and the internal key, so its holder alone
// can reveal, or recover the coins without revealing.
type Commitment struct {
	key          []byte // x-only
	leaf         txscript.TapLeaf
	root         []byte
	controlBlock []byte
	outputScript []byte
}

// NewCommitment commits to contents under a key. Their inscriptions are
// numbered in this order, from 0.
func NewCommitment(key *btcec.PublicKey, contents ...Content) (*Commitment, error) {
	if len(contents) == 0 {
		return nil, errors.New("there is nothing to inscribe")
	}
	c := &Commitment{key: schnorr.SerializePubKey(key)}
	script := append(appendPush(nil, c.key), txscript.OP_CHECKSIG)
	for _, content := range contents {
		if content.Type == "" || len(content.Type) > txscript.MaxScriptElementSize {
			return nil, fmt.Errorf("a content type takes 1 to %d bytes", txscript.MaxScriptElementSize)
		}
		script = appendEnvelope(script, content)
	}
	c.leaf = txscript.NewBaseTapLeaf(script)
	root := c.leaf.TapHash()
	c.root = root[:]

	control := txscript.AssembleTaprootScriptTree(c.leaf).LeafMerkleProofs[0].ToControlBlock(key)
	var err error
	if c.controlBlock, err = control.ToBytes(); err != nil {
		return nil, err
	}
	c.outputScript, err = txscript.PayToTaprootScript(txscript.ComputeTaprootOutputKey(key, c.root))
	return c, err
}

func appendEnvelope(script []byte, content Content) []byte {
	script = append(script, txscript.OP_FALSE, txscript.OP_IF)
	script = appendPush(script, []byte("ord"))
	script = appendPush(script, []byte{1}) // The tag of the content type.
	script = appendPush(script, []byte(content.Type))
	script = append(script, txscript.OP_0) // The body follows.
	for piece := range slices.Chunk(content.Body, txscript.MaxScriptElementSize) {
		script = appendPush(script, piece)
	}
	return append(script, txscript.OP_ENDIF)
}

// appendPush stands in for txscript.ScriptBuilder, which drops a lone zero
// byte and stops at 10,000 bytes, a limit that tapscript does not have.
func appendPush(script, data []byte) []byte {
	switch size := len(data); {
	case size < txscript.OP_PUSHDATA1:
		script = append(script, byte(size))
	case size <= 0xff:
		script = append(script, txscript.OP_PUSHDATA1, byte(size))
	default:
		script = binary.LittleEndian.AppendUint16(append(script, txscript.OP_PUSHDATA2), uint16(size))
	}
	return append(script, data...)
}

// Script returns the only leaf of the output's tree: the key, OP_CHECKSIG and
// the envelopes.
func (c *Commitment) Script() []byte {
	return slices.Clone(c.leaf.Script)
}

// OutputScript returns the script that the commit pays.
func (c *Commitment) OutputScript() []byte {
	return slices.Clone(c.outputScript)
}

// Address returns [Commitment.OutputScript] as an address.
func (c *Commitment) Address(network *chaincfg.Params) (string, error) {
	taproot, err := address.NewAddressTaproot(c.outputScript[2:], network)
	if err != nil {
		return "", err
	}
	return taproot.EncodeAddress(), nil
}

// Coin describes an output that pays the commitment.
func (c *Commitment) Coin(outPoint wire.OutPoint, value btcutil.Amount) Coin {
	return Coin{OutPoint: outPoint, Value: value, Script: c.OutputScript()}
}

// Cost returns the amount that the commit must pay for a reveal on these
// terms, and that reveal's virtual size. It fails if nodes would not relay
// the reveal, so call it before any money moves.
func (c *Commitment) Cost(terms Terms) (amount btcutil.Amount, vsize int, err error) {
	d, err := newDraft([]Coin{c.Coin(wire.OutPoint{}, 0)}, terms, c, true)
	if err != nil {
		return 0, 0, err
	}
	return terms.Value + terms.fee(d.tx), d.VSize(), nil
}

// Reveal drafts the transaction that inscribes the contents. The first coin
// must pay the commitment. Any others, of the commitment or of the kinds that
// [Pay] takes, only add their value.
func (c *Commitment) Reveal(coins []Coin, terms Terms) (*Draft, error) {
	if len(coins) == 0 || !c.owns(coins[0]) {
		return nil, errors.New("a reveal's first coin must pay the commit address")
	}
	return settledDraft(coins, terms, c, true)
}

// Recover drafts a transaction that sends the commitment's coins, less the
// fee, to an output script. It spends by key, and inscribes nothing.
func (c *Commitment) Recover(coins []Coin, to []byte, rate FeeRate) (*Draft, error) {
	return settledDraft(coins, Terms{To: to, Value: DustLimit(to), Rate: rate}, c, false)
}

func (c *Commitment) owns(coin Coin) bool {
	return c != nil && slices.Equal(coin.Script, c.outputScript)
}
