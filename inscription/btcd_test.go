package inscription_test

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

// strictNode is a real btcd that enforces standardness.
type strictNode struct {
	*testing.T
	*regtest.Node
}

func startStrictNode(t *testing.T) strictNode {
	t.Parallel()
	btcd, err := regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { btcd.Close() })
	return strictNode{t, btcd}
}

func (n strictNode) check(err error) {
	n.Helper()
	if err != nil {
		n.Fatal(err)
	}
}

func (n strictNode) fund(commitment *inscription.Commitment, amount btcutil.Amount) []inscription.Coin {
	n.Helper()
	address, err := commitment.Address(&chaincfg.RegressionNetParams)
	n.check(err)
	paid, err := n.Pay(n.Context(), address, amount)
	n.check(err)
	return []inscription.Coin{commitment.Coin(paid, amount)}
}

// mine signs and mines a draft, and returns the envelopes that its block shows.
func (n strictNode) mine(draft *inscription.Draft, err error) []inscription.Envelope {
	n.Helper()
	n.check(err)
	tx, err := draft.Sign(testKey(1))
	n.check(err)
	n.check(n.Send(n.Context(), tx))
	_, err = n.Mine(n.Context(), 1)
	n.check(err)
	var mined struct {
		Hex           string
		Confirmations int
	}
	n.check(n.Call(n.Context(), &mined, "getrawtransaction", tx.TxID(), 1))
	if mined.Confirmations != 1 {
		n.Fatal("the transaction was not mined")
	}
	raw, err := hex.DecodeString(mined.Hex)
	n.check(err)
	_, envelopes, err := inscription.ScanTransaction(raw)
	n.check(err)
	return envelopes
}

func (n strictNode) roundTrip(bodies ...[]byte) {
	n.Helper()
	commitment := commitTo(n, bodies...)
	amount, _, err := commitment.Cost(plainTerms())
	n.check(err)
	envelopes := n.mine(commitment.Reveal(n.fund(commitment, amount), plainTerms()))
	if len(envelopes) != len(bodies) {
		n.Fatalf("%d envelopes, want %d", len(envelopes), len(bodies))
	}
	for i, body := range bodies {
		if !bytes.Equal(envelopes[i].Body(), body) || string(envelopes[i].ContentType) != "application/json" {
			n.Errorf("a body of %d bytes did not come back whole", len(body))
		}
	}
}

func noiseEndingInZero(length int) []byte {
	body := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body[:length-1])
	return body
}

func TestBodiesComeBackWhole(t *testing.T) {
	n := startStrictNode(t)
	for _, length := range []int{1, 520, 521, 11_000, largestBody} {
		n.roundTrip(noiseEndingInZero(length))
	}
	// In one reveal: the bytes that have opcodes of their own, and each width of push.
	n.roundTrip([]byte{}, []byte{1}, []byte{16}, []byte{0x81},
		noiseEndingInZero(75), noiseEndingInZero(76), noiseEndingInZero(255), noiseEndingInZero(256))
}

func TestOldScriptSizeLimitDoesNotApply(t *testing.T) {
	n := startStrictNode(t)
	for _, length := range []int{9_000, 11_000, 100_000} {
		n.roundTrip(noiseEndingInZero(length))
	}
}

// The node must refuse exactly what the builder refuses.
func TestDustLimitsAreTheNodes(t *testing.T) {
	n := startStrictNode(t)
	commitment := commitTo(t, []byte("{}"))
	for _, address := range []string{
		"mrCDrCybB6J1vRfbwM5hemdJz73FwDBC8r",
		"2MzQwSSnBHWHqSAqtTVQ6v47XtaisrJa1Vc",
		"bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080",
		"bcrt1pk0j0qqkkxgpvdhmqedu8uwlez2ugczazsj0fnh5dk7y46naxrmqs4vakz7",
	} {
		to, err := inscription.AddressScript(address, &chaincfg.RegressionNetParams)
		n.check(err)
		limit := inscription.DustLimit(to)
		if _, err := n.Pay(t.Context(), address, limit-1); err == nil || !strings.Contains(err.Error(), "dust") {
			t.Errorf("the node's answer to %d sat for %s: %v", limit-1, address, err)
		}

		terms := inscription.Terms{To: to, Value: limit - 1, Rate: inscription.SatPerVByte}
		if _, _, err := commitment.Cost(terms); err == nil {
			t.Errorf("postage of %d sat to %s was taken", limit-1, address)
		}
		terms.Value = limit
		amount, _, err := commitment.Cost(terms)
		n.check(err)
		n.mine(commitment.Reveal(n.fund(commitment, amount), terms))

		sizing, err := commitment.Recover([]inscription.Coin{commitment.Coin(wire.OutPoint{}, 1e6)}, to, terms.Rate)
		n.check(err)
		if _, err := commitment.Recover([]inscription.Coin{commitment.Coin(wire.OutPoint{}, limit+sizing.Fee()-1)}, to, terms.Rate); err == nil {
			t.Errorf("a recovery of %d sat to %s was drafted", limit-1, address)
		}
		if envelopes := n.mine(commitment.Recover(n.fund(commitment, limit+sizing.Fee()), to, terms.Rate)); len(envelopes) > 0 {
			t.Error("a recovery inscribed something")
		}
	}
}
