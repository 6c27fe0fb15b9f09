package inscription_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/address/v2/bech32"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
)

func TestParseFeeRate(t *testing.T) {
	good := map[string]inscription.FeeRate{
		"1": 1000, "2.5": 2500, "0.001": 1, ".1": 100, "1.100000": 1100, "10000": 10_000_000, "007": 7000,
	}
	for text, want := range good {
		if got, err := inscription.ParseFeeRate(text); got != want || err != nil {
			t.Errorf("%q: %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", ".", "0", "-1", "1,5", "1e3", "NaN", "0.0001", "10000.001", "99999999999999999999", "2 sat/vB"} {
		if got, err := inscription.ParseFeeRate(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func FuzzParseFeeRate(f *testing.F) {
	f.Add("12.345")
	f.Fuzz(func(t *testing.T, text string) {
		rate, err := inscription.ParseFeeRate(text)
		if err != nil {
			return
		}
		if again, err := inscription.ParseFeeRate(rate.String()); again != rate || err != nil {
			t.Errorf("%q is %v, which reads back as %v, %v", text, rate, again, err)
		}
	})
}

func TestFeeIsExactWhereFloatsAreNot(t *testing.T) {
	if fee := inscription.FeeRate(1100).Fee(100); fee != 110 { // 1.1 × 100 is above 110 in float64.
		t.Errorf("fee %d, want 110", fee)
	}
}

func TestAddressesAndTheirDustLimits(t *testing.T) {
	limits := map[string]btcutil.Amount{
		"1BgGZ9tcN4rm9KBzDn7KprQz87SZ26SAMH":                             546,
		"3J98t1WpEZ73CNmQviecrnyiWrnqRhWNLy":                             540,
		"BC1QW508D6QEJXTDG4Y5R3ZARVARY0C5XW7KV8F3T4":                     294,
		"bc1qrp33g0q5c5txsp9arysrx4k6zdkfs4nce4xj0gdcccefvpysxf3qccfmv3": 330,
		"bc1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqzk5jj0": 330,
	}
	for address, want := range limits {
		script, err := inscription.AddressScript(address, &chaincfg.MainNetParams)
		if got := inscription.DustLimit(script); got != want || err != nil {
			t.Errorf("%s: %d, %v; want %d", address, got, err, want)
		}
		if _, err := inscription.AddressScript(address, &chaincfg.RegressionNetParams); err == nil {
			t.Errorf("%s passed for a regtest address", address)
		}
	}
}

func TestUnsafeAddressesAreRefused(t *testing.T) {
	program, _ := bech32.ConvertBits(make([]byte, 20), 8, 5, true)
	shortVersion1, _ := bech32.EncodeM("bc", append([]byte{1}, program...))
	publicKey := hex.EncodeToString(testKey(1).PubKey().SerializeCompressed())
	wif, _ := btcutil.NewWIF(testKey(1), &chaincfg.MainNetParams, true)
	for _, text := range []string{"bc1pfeessrawgf", shortVersion1, publicKey, wif.String()} {
		_, err := inscription.AddressScript(text, &chaincfg.MainNetParams)
		if err == nil || strings.Contains(err.Error(), text) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzParseOutPoint(f *testing.F) {
	f.Add(strings.Repeat("Ab", 32) + ":1")
	f.Add("ab:1")
	f.Fuzz(func(t *testing.T, text string) {
		outPoint, err := inscription.ParseOutPoint(text)
		if err == nil && !strings.HasPrefix(strings.ToLower(strings.TrimSpace(text)), outPoint.Hash.String()+":") {
			t.Errorf("%q was read as %v", text, outPoint)
		}
	})
}
