package inscription_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/inscription"
)

const largestBody = 397_164

var ownP2WPKH, ownP2TR = inscription.KeyScripts(testKey(2).PubKey())

func testKey(number byte) *btcec.PrivateKey {
	key, _ := btcec.PrivKeyFromBytes([]byte{number})
	return key
}

// commitTo commits to JSON bodies under testKey(1).
func commitTo(t rapid.TB, bodies ...[]byte) *inscription.Commitment {
	t.Helper()
	var contents []inscription.Content
	for _, body := range bodies {
		contents = append(contents, inscription.Content{Type: "application/json", Body: body})
	}
	commitment, err := inscription.NewCommitment(testKey(1).PubKey(), contents...)
	if err != nil {
		t.Fatal(err)
	}
	return commitment
}

func plainTerms() inscription.Terms {
	return inscription.Terms{To: ownP2TR, Value: inscription.DefaultPostage, Rate: inscription.SatPerVByte}
}

// checkFee recomputes the fee of a signed transaction and holds it to the rate.
func checkFee(t rapid.TB, tx *wire.MsgTx, funds btcutil.Amount, rate inscription.FeeRate) {
	t.Helper()
	fee := int64(funds)
	for _, output := range tx.TxOut {
		fee -= output.Value
		if btcutil.Amount(output.Value) < inscription.DustLimit(output.PkScript) {
			t.Errorf("an output of %d sat is dust", output.Value)
		}
	}
	if over := 1000*fee - int64(rate)*int64(inscription.VSize(tx)); over < 0 || over >= 1000 {
		t.Errorf("fee %d for %d vB at %v sat/vB", fee, inscription.VSize(tx), rate)
	}
}

func TestRevealSizes(t *testing.T) {
	for length, want := range map[int]int{0: 135, 250: 199, 7500: 2022, largestBody: 100_000} {
		if _, vsize, err := commitTo(t, make([]byte, length)).Cost(plainTerms()); vsize != want || err != nil {
			t.Errorf("a body of %d bytes: %d vB, %v; want %d", length, vsize, err, want)
		}
	}
	if _, _, err := commitTo(t, make([]byte, largestBody+1)).Cost(plainTerms()); err == nil || !strings.Contains(err.Error(), "400001") {
		t.Errorf("one byte too many: %v", err)
	}
}

func TestRevealIsNeverUnderfunded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		length := rapid.OneOf(rapid.IntRange(0, 1100), rapid.IntRange(0, largestBody), rapid.Just(largestBody)).Draw(t, "length")
		commitment := commitTo(t, make([]byte, length))
		terms := plainTerms()
		terms.Change = ownP2WPKH
		terms.Rate = inscription.FeeRate(rapid.IntRange(1, 10_000_000).Draw(t, "rate"))
		amount, _, err := commitment.Cost(terms)
		if err != nil {
			t.Fatal(err)
		}
		_, err = commitment.Reveal([]inscription.Coin{commitment.Coin(wire.OutPoint{}, amount-1)}, terms)
		if short, ok := errors.AsType[*inscription.ShortfallError](err); !ok || short.Need != amount {
			t.Fatalf("with one sat too little: %v", err)
		}
		amount += btcutil.Amount(rapid.IntRange(0, 1e6).Draw(t, "surplus"))
		draft, err := commitment.Reveal([]inscription.Coin{commitment.Coin(wire.OutPoint{}, amount)}, terms)
		if err != nil {
			t.Fatal(err)
		}
		tx, err := draft.Sign(testKey(1))
		if err != nil || inscription.VSize(tx) > 100_000 {
			t.Fatalf("signing a reveal of %d vB: %v", draft.VSize(), err)
		}
		checkFee(t, tx, amount, terms.Rate)
	})
}

func TestPaymentMeetsItsRateExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var coins []inscription.Coin
		var funds btcutil.Amount
		for i, script := range rapid.SliceOfN(rapid.SampledFrom([][]byte{ownP2WPKH, ownP2TR}), 1, 6).Draw(t, "scripts") {
			value := btcutil.Amount(rapid.IntRange(6000, 9000).Draw(t, "value"))
			coins = append(coins, inscription.Coin{OutPoint: wire.OutPoint{Index: uint32(i)}, Value: value, Script: script})
			funds += value
		}
		terms := inscription.Terms{To: ownP2TR, Change: ownP2WPKH}
		terms.Rate = inscription.FeeRate(rapid.IntRange(100, 8000).Draw(t, "rate"))
		terms.Value = funds - btcutil.Amount(rapid.IntRange(4000, 5000).Draw(t, "left"))
		draft, err := inscription.Pay(coins, terms)
		if err != nil {
			t.Fatal(err)
		}
		tx, err := draft.Sign(testKey(2))
		if err != nil {
			t.Fatal(err)
		}
		checkFee(t, tx, funds, terms.Rate)
	})
}

func TestSignLeavesOthersInputsAndRefusesStrangeKeys(t *testing.T) {
	commitment := commitTo(t, []byte("{}"))
	coins := []inscription.Coin{
		commitment.Coin(wire.OutPoint{}, 1000),
		{OutPoint: wire.OutPoint{Index: 1}, Value: 1000, Script: ownP2WPKH},
	}
	draft, err := commitment.Reveal(coins, plainTerms())
	if err != nil {
		t.Fatal(err)
	}
	tx, err := draft.Sign(testKey(1))
	if err != nil || !bytes.Equal(tx.TxIn[0].Witness[1], commitment.Script()) || tx.TxIn[1].Witness != nil {
		t.Errorf("signed in part: %v, %v", tx, err)
	}
	if _, err := draft.Sign(testKey(3)); err == nil {
		t.Error("a stranger's key was taken")
	}
}

func TestBadDraftsAreRefused(t *testing.T) {
	commitment := commitTo(t, []byte("{}"))
	good := commitment.Coin(wire.OutPoint{}, 1e8)
	for want, c := range map[string]struct {
		coins []inscription.Coin
		edit  func(*inscription.Terms)
	}{
		"first coin":     {coins: []inscription.Coin{{Value: 1e8, Script: ownP2TR}}},
		"twice":          {coins: []inscription.Coin{good, good}},
		"neither":        {coins: []inscription.Coin{good, {OutPoint: wire.OutPoint{Index: 1}, Script: []byte{0x51}}}},
		"cannot hold":    {coins: []inscription.Coin{commitment.Coin(wire.OutPoint{}, 1<<62)}},
		"no destination": {[]inscription.Coin{good}, func(t *inscription.Terms) { t.To = nil }},
		"21 million":     {[]inscription.Coin{good}, func(t *inscription.Terms) { t.ExtraFee = -1 }},
		"above 0":        {[]inscription.Coin{good}, func(t *inscription.Terms) { t.Rate = 0 }},
		"extra fee":      {[]inscription.Coin{good}, func(t *inscription.Terms) { t.ExtraFee = 1e7 }},
	} {
		terms := plainTerms()
		if c.edit != nil {
			c.edit(&terms)
		}
		if _, err := commitment.Reveal(c.coins, terms); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
