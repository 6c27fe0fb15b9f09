package main

import (
	"context"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestDocumentsUnderway(t *testing.T) {
	params := chainScripts(t, "documents-underway", (*scriptChain).fundKey)
	params.Cmds["inscribe"] = inscribeWithNewCoin
	testscript.Run(t, params)
}

// inscribeWithNewCoin runs atpx inscribe. Negated, it expects a refusal: [!] inscribe ARGS...
func inscribeWithNewCoin(ts *testscript.TestScript, refused bool, args []string) {
	coin, err := chainOf(ts).btcd.Pay(context.Background(), ts.Getenv("OWN"), 100_000)
	ts.Check(err)
	status := "0"
	if refused {
		status = "1"
	}
	exits(ts, false, append([]string{status, "atpx", "inscribe", "--funding-key", "pay.wif", "--utxo", coin.String()}, args...))
}
