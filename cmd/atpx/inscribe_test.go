package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// fundKey names the node, and gives the key in pay.wif the coin $UTXO at the address $OWN.
func (c *scriptChain) fundKey(env *testscript.Env) error {
	key, _ := btcec.PrivKeyFromBytes([]byte("a key for regtest"))
	wif, _ := btcutil.NewWIF(key, &chaincfg.RegressionNetParams, true)
	own, _ := address.NewAddressWitnessPubKeyHash(address.Hash160(wif.SerializePubKey()), &chaincfg.RegressionNetParams)
	coin, err := c.btcd.Pay(context.Background(), own.String(), 1e6)
	if err != nil {
		return err
	}
	env.Setenv("ATPX_RPC_URL", c.btcd.URL)
	env.Setenv("FUNDING_KEY", "pay.wif")
	env.Setenv("UTXO", coin.String())
	env.Setenv("OWN", own.String())
	return os.WriteFile(filepath.Join(env.WorkDir, "pay.wif"), []byte("\ufeff"+wif.String()+"\r\n"), 0o600)
}

func TestInscribe(t *testing.T) {
	testscript.Run(t, chainScripts(t, "inscribe", (*scriptChain).fundKey))
}

func TestManualsRegtestWalk(t *testing.T) {
	page := string(testenv.File(t, "../../docs/inscribing.md"))
	_, walk, _ := strings.Cut(page, "## On regtest")
	walk, _, _ = strings.Cut(walk, "\n## ")
	script := `env ATPX_EXPLORER=$EXPLORER ATPX_FEE_RATE=2 ATPX_YES=true
		exec atpx funds address
		capture FUNDS stdout '(\w+)'
		pay $FUNDS 1000000
		mine
	`
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(walk, -1) {
		for line := range strings.Lines(block[1]) {
			script += fmt.Sprintf("mining 0 %s! stderr Warning\n", line)
		}
	}
	script += `capture VOUCH stdout '(\w+i1)'
		exec atpx verify $VOUCH
		stdout valid
		exits 1 atpx inscribe birch.json --home elsewhere --to $OWN --fee-rate 1
		stderr duplicate
	`
	params := oneStepScripts(t, "")
	params.Dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(params.Dir, "walk.txtar"), []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, params)
}
