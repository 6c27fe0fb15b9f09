package main

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/regtest"
)

// scriptChain is one transcript's btcd, with an index that the mine command keeps up.
type scriptChain struct {
	btcd    *regtest.Node
	indexer indexer.Indexer
}

// chainScripts gives each transcript a btcd at $NODE, its index in index.db and
// an explorer at $EXPLORER. The extras come before the first block is indexed.
func chainScripts(t *testing.T, folder string, extras ...func(*scriptChain, *testscript.Env) error) testscript.Params {
	params, program := scripts(folder), testenv.Btcd(t)
	setHome := params.Setup
	params.Setup = func(env *testscript.Env) error {
		chain := &scriptChain{}
		env.Values["chain"] = chain
		if err := chain.start(env, program); err != nil {
			return err
		}
		for _, step := range append(extras, (*scriptChain).serve) {
			if err := step(chain, env); err != nil {
				return err
			}
		}
		return setHome(env)
	}
	params.Cmds["mine"], params.Cmds["pay"] = mineCommand, payCommand
	params.Cmds["mempool"], params.Cmds["fetch"] = mempoolCommand, fetchCommand
	return params
}

func (c *scriptChain) start(env *testscript.Env, program string) (err error) {
	if c.btcd, err = regtest.Start(context.Background(), regtest.Options{Program: program}); err != nil {
		return err
	}
	env.Defer(func() { c.btcd.Close() })
	env.Setenv("NODE", c.btcd.URL)
	cookie := filepath.Join(env.WorkDir, "cookie")
	env.Setenv("ATPX_RPC_COOKIE", cookie)
	return os.WriteFile(cookie, []byte(c.btcd.User+":"+c.btcd.Password), 0o600)
}

func (c *scriptChain) serve(env *testscript.Env) (err error) {
	c.indexer.Log = slog.New(slog.DiscardHandler)
	if c.indexer.Node, err = node.New(node.Config{URL: c.btcd.URL, User: c.btcd.User, Password: c.btcd.Password}); err != nil {
		return err
	}
	if c.indexer.Store, err = store.Open(context.Background(), filepath.Join(env.WorkDir, "index.db")); err != nil {
		return err
	}
	env.Defer(func() { c.indexer.Store.Close() })
	server := httptest.NewServer(explorer.New(explorer.Config{Store: c.indexer.Store}))
	env.Defer(server.Close)
	env.Setenv("EXPLORER", server.URL)
	_, err = c.mine()
	return err
}

func (c *scriptChain) mine() (chainhash.Hash, error) {
	blocks, err := c.btcd.Mine(context.Background(), 1)
	if err != nil {
		return chainhash.Hash{}, err
	}
	return blocks[0], c.indexer.Once(context.Background())
}

func chainOf(ts *testscript.TestScript) *scriptChain {
	return ts.Value("chain").(*scriptChain)
}

// mineCommand adds a block, $BLOCK. Any files are inscribed in it, in the
// transaction $TXID, valid or not: mine [FILE...]
func mineCommand(ts *testscript.TestScript, _ bool, files []string) {
	if len(files) > 0 {
		revealFiles(ts, files)
	}
	block, err := chainOf(ts).mine()
	ts.Check(err)
	ts.Setenv("BLOCK", block.String())
}

func revealFiles(ts *testscript.TestScript, files []string) {
	ctx, btcd := context.Background(), chainOf(ts).btcd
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
	ts.Setenv("TXID", reveal.TxID())
}

// payCommand pays from the faucet: pay ADDRESS SATOSHIS
func payCommand(ts *testscript.TestScript, _ bool, args []string) {
	amount, err := strconv.Atoi(args[1])
	ts.Check(err)
	_, err = chainOf(ts).btcd.Pay(context.Background(), args[0], btcutil.Amount(amount))
	ts.Check(err)
}

// mempoolCommand waits until the mempool has so many transactions: mempool COUNT
func mempoolCommand(ts *testscript.TestScript, _ bool, args []string) {
	pollScript(ts, "a mempool of "+args[0], func() bool {
		txids, err := chainOf(ts).indexer.Node.Mempool(context.Background())
		return err == nil && strconv.Itoa(len(txids)) == args[0]
	})
}

// fetchCommand saves a reply of the API: fetch PATH FILE
func fetchCommand(ts *testscript.TestScript, _ bool, args []string) {
	client, err := api.NewClient(ts.Getenv("EXPLORER"))
	ts.Check(err)
	reply, err := client.Open(context.Background(), http.MethodGet, args[0], nil)
	ts.Check(err)
	defer reply.Close()
	body, err := io.ReadAll(reply)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), body, 0o600))
}
