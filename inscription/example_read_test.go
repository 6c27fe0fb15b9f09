package inscription_test

import (
	"encoding/hex"
	"fmt"

	"github.com/atpx-project/atpx/inscription"
)

func ExampleScanTransaction() {
	// A made-up reveal, as getrawtransaction would print it.
	raw := orExit(hex.DecodeString("02000000" + "0001" + // version, segwit marker
		"01" + "1111111111111111111111111111111111111111111111111111111111111111" + "00000000" + "00" + "fdffffff" + // one input
		"01" + "2202000000000000" + "0151" + // one output
		"02" + "1b" + // its witness: a script, and a control block
		"0063" + "036f7264" + // OP_FALSE OP_IF "ord"
		"0101" + "0a746578742f706c61696e" + // tag 1: "text/plain"
		"00" + "0548656c6c6f" + "68" + // the body: "Hello", OP_ENDIF
		"01c0" + "00000000"))

	txid, envelopes, err := inscription.ScanTransaction(raw)
	if err != nil {
		fmt.Println(err)
	}
	for _, envelope := range envelopes {
		fmt.Println(inscription.ID{TxID: txid, Index: envelope.Index})
		fmt.Printf("%s: %s\n", envelope.ContentType, envelope.Body())
	}
	// Output:
	// a2ee254118b4d68eaf76656baa8883d2b096279d513adb89f5c2e5f4a614247di0
	// text/plain: Hello
}
