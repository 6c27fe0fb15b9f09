package inscription_test

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/inscription"
)

func TestParseID(t *testing.T) {
	txid := "01" + strings.Repeat("ab", 31)
	for _, text := range []string{txid + "i12", strings.ToUpper(txid + "i12")} {
		id, err := inscription.ParseID(text)
		if err != nil || id.String() != txid+"i12" || id.Index != 12 || id.TxID[31] != 1 {
			t.Errorf("%s is read as %s: %v", text, id, err)
		}
	}
	for _, text := range []string{
		"", txid, txid + "i", txid + "i-1", txid + "i+1", txid + "i1i1", txid + "i99999999999", txid + "İ0",
		txid[2:] + "i0", txid + "00i0", "x" + txid[1:] + "i0",
	} {
		if id, err := inscription.ParseID(text); err == nil {
			t.Errorf("%q is read as %s", text, id)
		}
	}
}
