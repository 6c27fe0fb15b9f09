package node_test

import (
	"bytes"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

func startBtcd(t *testing.T, withTLS bool) (*regtest.Node, node.Config) {
	btcd, err := regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t), Dir: t.TempDir(), TLS: withTLS})
	check(t, err)
	t.Cleanup(func() { btcd.Close() })
	return btcd, node.Config{URL: btcd.URL, User: btcd.User, Password: btcd.Password, CertFile: btcd.CertFile}
}

// TestReading puts the same questions, about the same chain, to each kind of node.
func TestReading(t *testing.T) {
	const path = "../../testdata/atp-0.6/"
	core := nodetest.Start(t)
	core.Load(path + "1-main.blocks")
	oldHeight, stale := core.Tip()
	var blocks [][]byte
	for height := 1; height <= oldHeight; height++ {
		blocks = append(blocks, core.Raw(height))
	}
	core.Rewind(oldHeight - 1)
	core.MineEmpty(2)
	blocks = append(blocks, core.Raw(oldHeight), core.Raw(oldHeight+1))

	for name, withTLS := range map[string]bool{"btcd": false, "btcd with TLS": true} {
		t.Run(name, func(t *testing.T) {
			btcd, config := startBtcd(t, withTLS)
			for _, raw := range blocks {
				check(t, btcd.SubmitBlock(t.Context(), raw))
			}
			client := connect(t, config)
			checkChain(t, client, core)
			checkBlocks(t, client, core, stale)
			if client.RESTWouldHelp() {
				t.Error("REST is advised, and btcd has none")
			}
		})
	}
	for name, rest := range map[string]bool{"Core": false, "Core with REST": true} {
		t.Run(name, func(t *testing.T) {
			core.SetREST(rest)
			client := core.Client()
			checkChain(t, client, core)
			checkBlocks(t, client, core, stale)
			if client.RESTWouldHelp() == rest {
				t.Errorf("RESTWouldHelp is %v", rest)
			}
		})
	}
}

func checkChain(t *testing.T, client *node.Client, chain *nodetest.Node) {
	ctx := t.Context()
	height, tip := chain.Tip()
	if network, err := client.Network(ctx); network != &chaincfg.RegressionNetParams {
		t.Errorf("the network is not regtest: %v", err)
	}
	if status, err := client.Status(ctx); status != (node.Status{Height: height, Hash: tip}) {
		t.Errorf("status %+v: %v", status, err)
	}
	_, err := client.Hash(ctx, height+1)
	wantError(t, err, node.ErrAboveTip)
	if hashes, err := client.Hashes(ctx, height-2, 10); len(hashes) != 3 || hashes[2] != tip {
		t.Errorf("the last hashes are %v: %v", hashes, err)
	}
	if hashes, err := client.Hashes(ctx, height+1, 1); len(hashes) != 0 || err != nil {
		t.Errorf("above the tip are %v: %v", hashes, err)
	}
	if header, err := client.Header(ctx, tip); header.PrevBlock != chain.Hash(height-1) {
		t.Errorf("header %+v: %v", header, err)
	}
	if at, confirmations, err := client.Locate(ctx, chain.Hash(height-1)); at != height-1 || confirmations != 2 {
		t.Errorf("height %d with %d confirmations: %v", at, confirmations, err)
	}
	if err := client.Call(ctx, "nosuchmethod", nil); !node.HasCode(err, -32601) {
		t.Errorf("an unknown method gives %v", err)
	}
}

func checkBlocks(t *testing.T, client *node.Client, chain *nodetest.Node, stale chainhash.Hash) {
	const withDocuments = 102
	ctx, unknown := t.Context(), chainhash.Hash{1}
	var block node.Block
	check(t, client.Fetch(ctx, stale, &block))
	check(t, client.Fetch(ctx, chain.Hash(withDocuments), &block))
	prover, err := block.Prove()
	check(t, err)

	envelope := &block.Envelopes[0]
	tx, err := client.Transaction(ctx, block.ID(envelope).TxID)
	check(t, err)
	if tx.Block != chain.Hash(withDocuments) || !bytes.Equal(tx.Raw, prover.TransactionPart(envelope.Position).Transaction) {
		t.Errorf("got transaction %x in block %s", tx.Raw, tx.Block)
	}

	wantError(t, client.Fetch(ctx, unknown, &block), node.ErrNotFound, unknown.String())
	_, err = client.Header(ctx, unknown)
	wantError(t, err, node.ErrNotFound)
	_, err = client.Transaction(ctx, unknown)
	wantError(t, err, node.ErrNotFound, "txindex")
	for _, hash := range []chainhash.Hash{unknown, stale} {
		_, _, err = client.Locate(ctx, hash)
		wantError(t, err, node.ErrNotFound, "best chain")
	}
}

func TestMistakesWithBtcd(t *testing.T) {
	_, plain := startBtcd(t, false)
	_, secure := startBtcd(t, true)
	_, other := startBtcd(t, true)
	for name, c := range map[string]struct {
		config node.Config
		kind   error
		remedy string
	}{
		"plain HTTP to a TLS port": {node.Config{URL: strings.Replace(secure.URL, "https", "http", 1)}, nil, "https://"},
		"TLS to a plain port":      {node.Config{URL: strings.Replace(plain.URL, "http", "https", 1)}, nil, "http://"},
		"no certificate":           {node.Config{URL: secure.URL}, nil, "--rpc-cert"},
		"another's certificate":    {node.Config{URL: secure.URL, CertFile: other.CertFile}, nil, "--rpc-cert"},
		"no login":                 {node.Config{URL: plain.URL}, node.ErrLogin, "pass --rpc-cookie"},
		"a wrong password":         {node.Config{URL: plain.URL, User: plain.User, Password: secret}, node.ErrLogin, "check --rpc-user"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := connect(t, c.config).Status(t.Context())
			wantError(t, err, c.kind, c.remedy)
		})
	}
}

func TestCertificateAsSaved(t *testing.T) {
	_, config := startBtcd(t, true)
	text := string(testenv.File(t, config.CertFile))
	forms := savedForms(text)
	forms["indented"] = []byte("  " + strings.ReplaceAll(text, "\n", " \n  "))
	block, _ := pem.Decode([]byte(text))
	forms["DER"] = block.Bytes
	for name, content := range forms {
		config.CertFile = writeFile(t, content)
		if _, err := connect(t, config).Status(t.Context()); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
