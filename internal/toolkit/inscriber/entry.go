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
	// RefundTo overrides To for refunds, once the user has named an address for them.
	RefundTo string `json:"refund_to,omitempty"`

	// Shown is set once anyone may have seen the address, and so may pay it.
	Shown     bool `json:"address_shown"`
	Abandoned bool `json:"abandoned"`

	// Signed holds our own transactions, oldest first. Each is on disk before it is sent.
	Signed []*signedTx `json:"transactions"`
	// Payments are all outputs to the address that were ever signed or seen.
	Payments []payment `json:"payments"`

	StartHeight int      `json:"start_height"`
	Scanned     progress `json:"scanned"`

	key         *btcec.PrivateKey
	commitment  *inscription.Commitment
	mempool     map[chainhash.Hash]bool // As of the last scan, with what was sent since.
	maybePruned bool                    // As of the last scan: a reveal may lie in a pruned block.
	stored      []byte                  // The file as last read or written. Nil for a new entry.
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
}

func newSigned(k kind, tx *wire.MsgTx, fee btcutil.Amount) *signedTx {
	return &signedTx{Kind: k, TxID: tx.TxHash(), Fee: fee, Tx: transaction{tx}}
}

type payment struct {
	TxID  chainhash.Hash `json:"txid"`
	Index uint32         `json:"vout"`
	Value btcutil.Amount `json:"value"`
}

// progress is what the scan has found, up to the block at Height.
type progress struct {
	Height int            `json:"height"`
	Hash   chainhash.Hash `json:"hash"`
	// Mined has the height of each payment and of each of our transactions, by TXID.
	Mined map[string]int `json:"mined"`
	// Conflicted has, for a transaction that can never be mined, the height at
	// which another one spent one of its coins.
	Conflicted map[string]int `json:"void"`
}

func progressAt(height int, hash chainhash.Hash) progress {
	return progress{Height: height, Hash: hash, Mined: map[string]int{}, Conflicted: map[string]int{}}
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
	return e.commitment.Address(network)
}

// add records signed transactions as the newest.
func (e *entry) add(txs ...*signedTx) {
	for _, added := range txs {
		if earlier := e.ours(added.TxID); earlier != nil {
			added.Height = earlier.Height
		} else {
			added.Height = e.Scanned.Height
		}
		e.Signed = append(slices.DeleteFunc(e.Signed, func(s *signedTx) bool { return s.TxID == added.TxID }), added)
		e.recordPayments(added.Tx.MsgTx)
	}
}

// conflictsWith returns our other transactions that spend a coin of this one.
func (e *entry) conflictsWith(s *signedTx) []*signedTx {
	return slices.DeleteFunc(slices.Clone(e.Signed), func(other *signedTx) bool {
		return other.TxID == s.TxID || !slices.ContainsFunc(inputs(other.Tx.MsgTx), s.spends)
	})
}

// recordPayments records the outputs of tx that pay the commit address.
func (e *entry) recordPayments(tx *wire.MsgTx) (pays bool) {
	script := e.commitment.OutputScript()
	for i, output := range tx.TxOut {
		if bytes.Equal(output.PkScript, script) {
			e.recordPayment(payment{TxID: tx.TxHash(), Index: uint32(i), Value: btcutil.Amount(output.Value)})
			pays = true
		}
	}
	return pays
}

func (e *entry) recordPayment(p payment) {
	if !slices.Contains(e.Payments, p) {
		e.Payments = append(e.Payments, p)
	}
}

// unused reports that nothing was sent and nobody was asked to pay.
func (e *entry) unused() bool {
	return !e.Shown && len(e.Payments) == 0
}

func (e *entry) mined(txid chainhash.Hash) bool {
	return e.Scanned.Mined[txid.String()] > 0
}

func (e *entry) conflicted(txid chainhash.Hash) bool {
	return e.Scanned.Conflicted[txid.String()] > 0
}

// settled reports that a transaction is mined, or never can be.
func (e *entry) settled(txid chainhash.Hash) bool {
	return e.mined(txid) || e.conflicted(txid)
}

// live reports that a transaction is in a block or in the mempool.
func (e *entry) live(txid chainhash.Hash) bool {
	return e.mined(txid) || e.mempool[txid]
}

// newest returns the last transaction of a kind that passes a test, or nil.
func (e *entry) newest(k kind, test func(txid chainhash.Hash) bool) *signedTx {
	for _, s := range slices.Backward(e.Signed) {
		if s.Kind == k && test(s.TxID) {
			return s
		}
	}
	return nil
}

// reveal returns the reveal that the node has, or nil.
func (e *entry) reveal() *signedTx {
	return cmp.Or(e.newest(kindReveal, e.mined), e.newest(kindReveal, e.live))
}

// pendingCommit returns a commit that the node lacks and that could yet be
// mined, or nil. It spends every coin that the earlier such commits spend.
func (e *entry) pendingCommit() *signedTx {
	return e.newest(kindCommit, func(txid chainhash.Hash) bool { return !e.live(txid) && !e.conflicted(txid) })
}

// coins returns the unspent outputs of the commit address, largest first. Only
// we can spend from there, so our own transactions tell what is spent.
func (e *entry) coins() []inscription.Coin {
	return e.coinsAmong(e.live)
}

func (e *entry) coinsAmong(counts func(txid chainhash.Hash) bool) []inscription.Coin {
	var coins []inscription.Coin
	for _, p := range e.Payments {
		spent := slices.ContainsFunc(e.Signed, func(s *signedTx) bool { return counts(s.TxID) && s.spends(p.outPoint()) })
		if counts(p.TxID) && !spent {
			coins = append(coins, e.commitment.Coin(p.outPoint(), p.Value))
		}
	}
	slices.SortStableFunc(coins, largestFirst)
	return coins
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

// ours returns the transaction that we signed under a TXID, or nil.
func (e *entry) ours(txid chainhash.Hash) *signedTx {
	if i := slices.IndexFunc(e.Signed, func(s *signedTx) bool { return s.TxID == txid }); i >= 0 {
		return e.Signed[i]
	}
	return nil
}
