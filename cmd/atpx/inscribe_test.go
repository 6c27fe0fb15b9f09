package main

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/rogpeppe/go-internal/testscript"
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
