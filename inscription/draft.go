package inscription

import (
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// replaceable is the sequence number that lets a transaction's fee be raised.
const replaceable = wire.MaxTxInSequenceNum - 2

// Coin is an output to spend.
type Coin struct {
	OutPoint wire.OutPoint
	Value    btcutil.Amount
	Script   []byte
}

// Terms say what a transaction pays.
//
// What the coins hold beyond Value and the fee becomes a second output, to
// Change. If there is no Change, or that output would be dust or make the
// transaction too heavy, the first output takes it. The fee never does.
type Terms struct {
	To     []byte         // The script of the first output.
	Value  btcutil.Amount // The least value of the first output.
	Change []byte
	Rate   FeeRate
	// ExtraFee is paid on top of the rate, to speed up unconfirmed parents.
	ExtraFee btcutil.Amount
}

func (t Terms) fee(tx *wire.MsgTx) btcutil.Amount {
	return t.Rate.Fee(VSize(tx)) + t.ExtraFee
}

func (t Terms) check() error {
	switch {
	case len(t.To) == 0:
		return errors.New("the transaction has no destination")
	case !isMoney(t.Value) || !isMoney(t.ExtraFee):
		return errors.New("an amount must lie between 0 and 21 million bitcoin")
	case t.Value < DustLimit(t.To):
		return fmt.Errorf("an output of %d sat is dust, which nodes do not relay; this address needs at least %d sat", t.Value, DustLimit(t.To))
	}
	return t.Rate.check()
}

func isMoney(amount btcutil.Amount) bool {
	return amount >= 0 && amount <= btcutil.MaxSatoshi
}

// ShortfallError says that coins cannot pay for both a fee and an output that
// is not dust.
type ShortfallError struct {
	Have, Need btcutil.Amount
}

func (e *ShortfallError) Error() string {
	return fmt.Sprintf("the coins hold %d sat, which is %d short of the %d needed", e.Have, e.Need-e.Have, e.Need)
}

// Draft is a transaction that lacks only its signatures. It is of a weight
// that nodes relay, has no dust, and pays exactly the fee of its [Terms].
type Draft struct {
	tx         *wire.MsgTx // Its witnesses have the size that they will have when signed.
	coins      []Coin
	commitment *Commitment // Nil if no coin is a commitment's.
	reveals    bool        // Whether input 0 spends by the commitment's script.
}

// Pay drafts a plain payment, such as a commit, from P2WPKH coins and P2TR
// coins that have no script.
func Pay(coins []Coin, terms Terms) (*Draft, error) {
	return settledDraft(coins, terms, nil, false)
}

// VSize is the virtual size of the signed transaction.
func (d *Draft) VSize() int {
	return VSize(d.tx)
}

// Fee is what the transaction leaves to the miner.
func (d *Draft) Fee() btcutil.Amount {
	fee := d.funds()
	for _, output := range d.tx.TxOut {
		fee -= btcutil.Amount(output.Value)
	}
	return fee
}

// Value is that of the first output.
func (d *Draft) Value() btcutil.Amount {
	return btcutil.Amount(d.tx.TxOut[0].Value)
}

func (d *Draft) funds() (total btcutil.Amount) {
	for _, coin := range d.coins {
		total += coin.Value
	}
	return total
}

func settledDraft(coins []Coin, terms Terms, c *Commitment, reveals bool) (*Draft, error) {
	d, err := newDraft(coins, terms, c, reveals)
	if err != nil {
		return nil, err
	}
	if err := d.settle(terms); err != nil {
		return nil, err
	}
	if d.Fee() > maxFeeRate.Fee(d.VSize()) {
		return nil, fmt.Errorf("with the extra fee, the rate is over the %v sat/vB that Bitcoin Core will send", maxFeeRate)
	}
	return d, nil
}

// newDraft lays out the inputs and the first output.
func newDraft(coins []Coin, terms Terms, c *Commitment, reveals bool) (*Draft, error) {
	if err := terms.check(); err != nil {
		return nil, err
	}
	d := &Draft{tx: wire.NewMsgTx(2), coins: slices.Clone(coins), commitment: c, reveals: reveals}
	seen := map[wire.OutPoint]bool{}
	for i, coin := range coins {
		witness := d.blankWitness(i)
		switch {
		case witness == nil:
			return nil, fmt.Errorf("the coin %v is neither P2WPKH nor P2TR", coin.OutPoint)
		case seen[coin.OutPoint]:
			return nil, fmt.Errorf("the coin %v is given twice", coin.OutPoint)
		case !isMoney(coin.Value):
			return nil, fmt.Errorf("the coin %v cannot hold %d sat", coin.OutPoint, coin.Value)
		}
		seen[coin.OutPoint] = true
		d.tx.AddTxIn(&wire.TxIn{PreviousOutPoint: coin.OutPoint, Witness: witness, Sequence: replaceable})
	}
	d.tx.AddTxOut(wire.NewTxOut(int64(terms.Value), slices.Clone(terms.To)))
	if w := weight(d.tx); w > maxStandardWeight {
		return nil, fmt.Errorf("the transaction would weigh %d units, and nodes relay at most %d; inscribe less at a time", w, maxStandardWeight)
	}
	return d, nil
}

// blankWitness is nil for a coin of a kind that cannot be signed here.
func (d *Draft) blankWitness(input int) wire.TxWitness {
	signature := make([]byte, schnorr.SignatureSize)
	switch script := d.coins[input].Script; {
	case d.reveals && input == 0:
		return wire.TxWitness{signature, d.commitment.leaf.Script, d.commitment.controlBlock}
	case txscript.IsPayToTaproot(script):
		return wire.TxWitness{signature}
	case txscript.IsPayToWitnessPubKeyHash(script):
		// ECDSA signatures take 71 or 72 bytes, about as often; see Sign.
		return wire.TxWitness{make([]byte, 71+input%2), make([]byte, 33)}
	}
	return nil
}

// settle shares out the coins' value.
func (d *Draft) settle(terms Terms) error {
	needed := terms.Value + terms.fee(d.tx)
	if d.funds() < needed {
		return &ShortfallError{Have: d.funds(), Need: needed}
	}
	if len(terms.Change) > 0 {
		d.tx.AddTxOut(wire.NewTxOut(0, slices.Clone(terms.Change)))
		change := d.funds() - terms.Value - terms.fee(d.tx)
		if change >= DustLimit(terms.Change) && weight(d.tx) <= maxStandardWeight {
			d.tx.TxOut[1].Value = int64(change)
			return nil
		}
		d.tx.TxOut = d.tx.TxOut[:1]
	}
	d.tx.TxOut[0].Value += int64(d.funds() - needed)
	return nil
}
