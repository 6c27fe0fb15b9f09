package pasted_test

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/text/pasted"
)

const (
	groups      = "0D69 E11F 12BD BA07 7B37  26AB 4E1F 799A A4FF 2279"
	fingerprint = "0d69e11f12bdba077b3726ab4e1f799aa4ff2279"
	base64URL   = "-Ba_0123456789abcdefghijklmnopqrstuvwxyzABA"
	txid        = "6fb976ab49dcec017f1e201e84395983204ae1a7c2abf7ced0a85d692e442799"
	segwit      = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4"
	legacy      = "1BvBMSEYstWetqTFn5Au4m4GFg7xJaNVN2"
)

// The forms are respelled as want, or with no want left alone.
var cases = []struct {
	read  func(string) string
	want  string
	forms []string
}{
	{pasted.Fingerprint, fingerprint, []string{
		groups, "      Key fingerprint = " + groups + "\r\n", "Primary key fingerprint: " + groups, strings.ReplaceAll(groups, " ", "\u00a0"),
		"0x" + strings.ToUpper(fingerprint) + "!", "fpr:::::::::" + fingerprint + ":", "OPENPGP4FPR:" + fingerprint,
		strings.ReplaceAll(groups, " ", ":"), "https://example.org/agent/" + fingerprint + "?viewer=x", "\u200e" + fingerprint,
	}},
	{pasted.Fingerprint, base64URL, []string{base64URL + "=", "+Ba/" + base64URL[4:] + "=", `"` + base64URL + `"`}},
	{pasted.Fingerprint, "", []string{base64URL, "dead beef", groups[5:], "did:web:example.org", "a/b/" + base64URL[4:], ""}},
	{pasted.Hex, "0d69e11f", []string{"0x0D69E11F", "0D69 E11F"}},
	{pasted.ID, txid, []string{" " + strings.ToUpper(txid) + "\n", "0x" + txid, "https://example.org/signet/tx/" + txid + "/#flow"}},
	{pasted.ID, txid + "i2", []string{"https://example.org/inscription/" + txid + "i2"}},
	{pasted.ID, "", []string{txid[1:], txid + ":1", txid + ".json"}},
	{pasted.OutPoint, txid + ":1", []string{
		txid + "-1", txid + " : 1", "https://example.org/output/" + txid + ":1",
		"https://example.org/tx/" + txid + "#vout=1", "https://example.org/tx/" + txid + "?output:1",
	}},
	{pasted.OutPoint, "", []string{txid, txid + "i1", txid + ":1:0", "https://example.org/tx/" + txid + "#vin=1"}},
	{pasted.Address, segwit, []string{
		"bitcoin:" + segwit + "?amount=0.1&label=Rent%20due", "BITCOIN:" + strings.ToUpper(segwit),
		"bc1q w508 d6qe jxtd g4y5 r3za rvar y0c5 xw7k v8f3 t4", "https://example.org/address/" + segwit,
	}},
	{pasted.Address, legacy, []string{"bitcoin://" + legacy}},
	{pasted.Address, "", []string{"bitcoin:" + segwit + "?req-expires=1", "bitcoin:?lightning=lnbc1", "litecoin:" + legacy, "The Very Long Name Of Some Helpful Agent"}},
}

func TestForms(t *testing.T) {
	for _, c := range cases {
		for _, form := range c.forms {
			want := c.want
			if want == "" {
				want = form
			}
			if got := c.read(form); got != want {
				t.Errorf("%q is read as %q, want %q", form, got, want)
			}
		}
	}
}

func FuzzRespellingSettles(f *testing.F) {
	for _, c := range cases {
		f.Add(c.forms[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, read := range []func(string) string{pasted.Hex, pasted.Fingerprint, pasted.ID, pasted.OutPoint, pasted.Address} {
			if once := read(text); read(once) != once {
				t.Errorf("%q becomes %q and then %q", text, once, read(once))
			}
		}
	})
}
