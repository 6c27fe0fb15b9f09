package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testenv"
	"github.com/atpx-project/atpx/internal/userfile"
	"github.com/atpx-project/atpx/regtest"
)

func TestDocuments(t *testing.T) {
	testscript.Run(t, documentScripts("documents"))
}

// TestDocumentsOnChain gives each transcript a btcd of its own, at $NODE.
func TestDocumentsOnChain(t *testing.T) {
	program := testenv.Btcd(t)
	params := documentScripts("documents-on-chain")
	params.Cmds["mine"] = mineDocuments
	params.Cmds["explore"] = exploreIndex
	params.Cmds["fetch"] = fetchFromExplorer
	setup := params.Setup
	params.Setup = func(env *testscript.Env) error {
		btcd, err := regtest.Start(context.Background(), regtest.Options{Program: program, Dir: env.WorkDir})
		if err != nil {
			return err
		}
		env.Defer(func() { btcd.Close() })
		env.Values["btcd"] = btcd
		env.Setenv("NODE", btcd.URL)
		env.Setenv("ATPX_RPC_USER", btcd.User)
		env.Setenv("ATPX_RPC_PASS", btcd.Password)
		return setup(env)
	}
	testscript.Run(t, params)
}

// documentScripts adds the commands that the transcripts of keys and documents use.
func documentScripts(folder string) testscript.Params {
	params := scripts(folder)
	params.Cmds["remember"] = remember
	params.Cmds["mode"] = fileMode
	params.Cmds["edit"] = edit
	return params
}

// remember puts the first group that a pattern finds in a file into a variable:
// remember NAME stdout '"id": "(\w+)"'
func remember(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("%s has no match for %s", args[1], args[2])
	}
	ts.Setenv(args[0], match[1])
}

// edit copies a file with the first match of a pattern replaced: edit FROM TO OLD NEW
func edit(ts *testscript.TestScript, _ bool, args []string) {
	text := ts.ReadFile(args[0])
	match := regexp.MustCompile(args[2]).FindStringIndex(text)
	if match == nil {
		ts.Fatalf("%s has no match for %s", args[0], args[2])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(text[:match[0]]+args[3]+text[match[1]:]), 0o600))
}

// fileMode checks a file's permissions: mode -rw------- FILE
func fileMode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if info.Mode().String() != args[0] {
		ts.Fatalf("%s has the mode %s", args[1], info.Mode())
	}
}

// mineDocuments inscribes files in one transaction, sets $TXID and $BLOCK, and
// brings index.db up to date: mine FILE...
func mineDocuments(ts *testscript.TestScript, _ bool, files []string) {
	ctx, btcd := context.Background(), ts.Value("btcd").(*regtest.Node)
	var contents []inscription.Content
	for _, file := range files {
		document, err := userfile.Document([]byte(ts.ReadFile(file)))
		ts.Check(err)
		contents = append(contents, inscription.Content{Type: document.ContentType(), Body: document.Bytes()})
	}
	key, err := btcec.NewPrivateKey()
	ts.Check(err)
	commitment, err := inscription.NewCommitment(key.PubKey(), contents...)
	ts.Check(err)
	address, err := commitment.Address(&chaincfg.RegressionNetParams)
	ts.Check(err)

	const amount = 100_000
	paid, err := btcd.Pay(ctx, address, amount)
	ts.Check(err)
	terms := inscription.Terms{To: commitment.OutputScript(), Value: inscription.DefaultPostage, Rate: 2 * inscription.SatPerVByte}
	draft, err := commitment.Reveal([]inscription.Coin{commitment.Coin(paid, amount)}, terms)
	ts.Check(err)
	reveal, err := draft.Sign(key)
	ts.Check(err)
	ts.Check(btcd.Send(ctx, reveal))
	blocks, err := btcd.Mine(ctx, 1)
	ts.Check(err)

	ts.Setenv("TXID", reveal.TxID())
	ts.Setenv("BLOCK", blocks[0].String())
	ts.Check(ts.Exec("atpx", "index", "--once", "--db", "index.db", "--rpc-url", btcd.URL))
}

// exploreIndex serves index.db at $EXPLORER until the transcript ends.
func exploreIndex(ts *testscript.TestScript, _ bool, _ []string) {
	db, err := store.OpenExisting(context.Background(), ts.MkAbs("index.db"))
	ts.Check(err)
	server := httptest.NewServer(explorer.New(explorer.Config{Store: db}))
	ts.Defer(func() { server.Close(); db.Close() })
	ts.Setenv("EXPLORER", server.URL)
}

// fetchFromExplorer saves a reply of the API: fetch PATH FILE
func fetchFromExplorer(ts *testscript.TestScript, _ bool, args []string) {
	client, err := api.NewClient(ts.Getenv("EXPLORER"))
	ts.Check(err)
	reply, err := client.Open(context.Background(), http.MethodGet, args[0], nil)
	ts.Check(err)
	defer reply.Close()
	body, err := io.ReadAll(reply)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), body, 0o600))
}
