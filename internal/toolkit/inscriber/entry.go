package inscriber

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// entry is one inscription in the journal. Its exported fields are the file
// format, which later releases must go on reading.
//
// It holds no state such as "sent", which a crash could leave wrong. It holds
// what was signed, and the node is asked what became of that.
type entry struct {
	Version int       `json:"version"`
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	Network string    `json:"network"`
	// FirstBlock tells apart chains that share a genesis block, as all
	// regtests do. It is nil until the chain has a block 1.
	FirstBlock *chainhash.Hash `json:"first_block"`

	Key       string     `json:"key"` // The one-time key, as a WIF.
	Address   string     `json:"commit_address"`
	Documents []document `json:"documents"`

	To      string              `json:"to"`
	Postage btcutil.Amount      `json:"postage"`
	Rate    inscription.FeeRate `json:"sat_per_kvb"`
	// RefundTo overrides To for refunds, once the user has named an address for them, or the home's funds pay.
	RefundTo string `json:"refund_to,omitempty"`

	// Shown is set once anyone may have seen the address, and so may pay it.
	Shown     bool `json:"address_shown"`
	Abandoned bool `json:"abandoned"`

	history // Of the commit address.

	key        *btcec.PrivateKey
	commitment *inscription.Commitment
	stored     []byte // The file as last read or written. Nil for a new entry.
}

type document struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	ContentType string `json:"content_type"`
	Body        []byte `json:"body"`
}

type kind string

const (
	kindCommit kind = "commit"
	kindReveal kind = "reveal"
	kindRefund kind = "refund"
)

type signedTx struct {
	Kind kind           `json:"kind"`
	TxID chainhash.Hash `json:"txid"`
	Fee  btcutil.Amount `json:"fee"`
	Tx   transaction    `json:"hex"`
	// Height is that of the tip when it was signed. Earlier releases left it out.
	Height int `json:"height,omitempty"`
	// Deposits are those that a commit descended from when it was signed.
	Deposits []deposit `json:"deposits,omitempty"`
}

func newSigned(k kind, tx *wire.MsgTx, fee btcutil.Amount) *signedTx {
	return &signedTx{Kind: k, TxID: tx.TxHash(), Fee: fee, Tx: transaction{tx}}
}

// transaction is spelled in hex, as a node takes it.
type transaction struct{ *wire.MsgTx }

func (t transaction) MarshalText() ([]byte, error) {
	return hex.AppendEncode(nil, serialize(t.MsgTx)), nil
}

func (t *transaction) UnmarshalText(digits []byte) error {
	t.MsgTx = new(wire.MsgTx)
	return t.Deserialize(hex.NewDecoder(bytes.NewReader(digits)))
}

func serialize(tx *wire.MsgTx) []byte {
	var raw bytes.Buffer
	_ = tx.Serialize(&raw) // A buffer takes all.
	return raw.Bytes()
}

func inputs(tx *wire.MsgTx) []wire.OutPoint {
	var outPoints []wire.OutPoint
	for _, input := range tx.TxIn {
		outPoints = append(outPoints, input.PreviousOutPoint)
	}
	return outPoints
}

func outputValue(tx *wire.MsgTx) (sum btcutil.Amount) {
	for _, output := range tx.TxOut {
		sum += btcutil.Amount(output.Value)
	}
	return sum
}

func (s *signedTx) spends(outPoint wire.OutPoint) bool {
	return slices.ContainsFunc(s.Tx.TxIn, func(input *wire.TxIn) bool { return input.PreviousOutPoint == outPoint })
}

// firstInput is, in a reveal, the input whose witness holds the documents.
func (s *signedTx) firstInput() wire.OutPoint {
	return s.Tx.TxIn[0].PreviousOutPoint
}

func (p payment) outPoint() wire.OutPoint {
	return wire.OutPoint{Hash: p.TxID, Index: p.Index}
}

// derive fills in the key and the commitment, and returns the commit address.
func (e *entry) derive(network *chaincfg.Params) (address string, err error) {
	wif, err := btcutil.DecodeWIF(e.Key)
	if err != nil {
		return "", errors.New("its key is not a WIF")
	}
	var contents []inscription.Content
	for _, d := range e.Documents {
		contents = append(contents, inscription.Content{Type: d.ContentType, Body: d.Body})
	}
	e.key, e.mempool = wif.PrivKey, map[chainhash.Hash]bool{}
	if e.commitment, err = inscription.NewCommitment(e.key.PubKey(), contents...); err != nil {
		return "", err
	}
	e.script = e.commitment.OutputScript()
	return e.commitment.Address(network)
}

// unused reports that nothing was sent and nobody was asked to pay.
func (e *entry) unused() bool {
	return !e.Shown && len(e.Payments) == 0
}

// pendingCommit returns a commit that the node lacks and that could yet be
// mined, or nil. It spends every coin that the earlier such commits spend.
func (e *entry) pendingCommit() *signedTx {
	return e.newest(kindCommit, func(txid chainhash.Hash) bool { return !e.live(txid) && !e.conflicted(txid) })
}

// isRevealInput reports whether a signed reveal has the coin as its first input.
// Every later reveal must spend it too, whatever that costs.
func (e *entry) isRevealInput(coin inscription.Coin) bool {
	return slices.ContainsFunc(e.Signed, func(s *signedTx) bool { return s.Kind == kindReveal && s.firstInput() == coin.OutPoint })
}

// lastRevealInput returns the index of the last coin that isRevealInput, or -1.
func (e *entry) lastRevealInput(coins []inscription.Coin) int {
	for i, coin := range slices.Backward(coins) {
		if e.isRevealInput(coin) {
			return i
		}
	}
	return -1
}

func largestFirst(a, b inscription.Coin) int {
	return cmp.Compare(b.Value, a.Value)
}

func total(coins []inscription.Coin) (sum btcutil.Amount) {
	for _, coin := range coins {
		sum += coin.Value
	}
	return sum
}

// A finished entry is watched for this many blocks more: for reorganisations
// or, if a payment could still come, for a week.
const (
	watchBlocks     = 6
	watchBlocksLong = 1008
)

// finished reports that an entry will send no more commits or reveals.
func (e *entry) finished() bool {
	return e.Abandoned || e.newest(kindReveal, e.mined) != nil
}

// closed reports that an entry is finished, holds no coin, and has been watched long enough.
func (e *entry) closed() bool {
	if !e.finished() || len(worthSpending(e.coinsAmong(e.mined), e.Rate)) > 0 {
		return false
	}
	last := e.StartHeight
	for _, height := range e.Scanned.Mined {
		last = max(last, height)
	}
	if e.Shown || e.Abandoned {
		return e.Scanned.Height >= last+watchBlocksLong
	}
	return e.Scanned.Height >= last+watchBlocks
}
