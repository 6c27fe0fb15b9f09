package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testenv"
	"github.com/atpx-project/atpx/regtest"
)

// scriptChain is one script's btcd, with an index that the mine command keeps up.
type scriptChain struct {
	btcd    *regtest.Node
	indexer indexer.Indexer
}

// inscribeScripts gives each script a chain, and the variables that
// docs/inscribing.md names. EXPLORER is not exported as ATPX_EXPLORER.
func inscribeScripts(t *testing.T) testscript.Params {
	params, program := scripts("inscribe"), testenv.Btcd(t)
	setHome := params.Setup
	params.Setup = func(env *testscript.Env) error {
		chain := &scriptChain{}
		env.Values["chain"] = chain
		for _, step := range []func(*testscript.Env) error{setHome, chain.starter(program), chain.fundKey, chain.serve} {
			if err := step(env); err != nil {
				return err
			}
		}
		return nil
	}
	params.Cmds["mine"], params.Cmds["pay"], params.Cmds["mempool"] = mineCommand, payCommand, mempoolCommand
	params.Cmds["capture"], params.Cmds["await"] = captureCommand, awaitCommand
	return params
}

func (c *scriptChain) starter(program string) func(*testscript.Env) error {
	return func(env *testscript.Env) (err error) {
		if c.btcd, err = regtest.Start(context.Background(), regtest.Options{Program: program}); err != nil {
			return err
		}
		env.Defer(func() { c.btcd.Close() })
		env.Setenv("ATPX_RPC_URL", c.btcd.URL)
		cookie := filepath.Join(env.WorkDir, "cookie")
		env.Setenv("ATPX_RPC_COOKIE", cookie)
		return os.WriteFile(cookie, []byte(c.btcd.User+":"+c.btcd.Password), 0o600)
	}
}

func (c *scriptChain) fundKey(env *testscript.Env) error {
	key, _ := btcec.PrivKeyFromBytes([]byte("a key for regtest"))
	wif, _ := btcutil.NewWIF(key, &chaincfg.RegressionNetParams, true)
	own, _ := address.NewAddressWitnessPubKeyHash(address.Hash160(wif.SerializePubKey()), &chaincfg.RegressionNetParams)
	coin, err := c.btcd.Pay(context.Background(), own.String(), 1e6)
	if err != nil {
		return err
	}
	env.Setenv("FUNDING_KEY", "pay.wif")
	env.Setenv("UTXO", coin.String())
	env.Setenv("OWN", own.String())
	return os.WriteFile(filepath.Join(env.WorkDir, "pay.wif"), []byte("\ufeff"+wif.String()+"\r\n"), 0o600)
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
	return c.mine()
}

func (c *scriptChain) mine() error {
	if _, err := c.btcd.Mine(context.Background(), 1); err != nil {
		return err
	}
	return c.indexer.Once(context.Background())
}

func chainOf(ts *testscript.TestScript) *scriptChain {
	return ts.Value("chain").(*scriptChain)
}

func mineCommand(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Check(chainOf(ts).mine())
}

// pay ADDRESS SATOSHIS
func payCommand(ts *testscript.TestScript, _ bool, args []string) {
	amount, err := strconv.Atoi(args[1])
	ts.Check(err)
	_, err = chainOf(ts).btcd.Pay(context.Background(), args[0], btcutil.Amount(amount))
	ts.Check(err)
}

// mempool COUNT waits until the mempool has so many transactions.
func mempoolCommand(ts *testscript.TestScript, _ bool, args []string) {
	pollScript(ts, "a mempool of "+args[0], func() bool {
		txids, err := chainOf(ts).indexer.Node.Mempool(context.Background())
		return err == nil && strconv.Itoa(len(txids)) == args[0]
	})
}

// await FILE TEXT waits until a program in the background has written the text.
func awaitCommand(ts *testscript.TestScript, _ bool, args []string) {
	pollScript(ts, args[1], func() bool {
		written, _ := os.ReadFile(ts.MkAbs(args[0]))
		return strings.Contains(string(written), args[1])
	})
}

func pollScript(ts *testscript.TestScript, what string, done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("waited in vain for %s", what)
		}
	}
}

// capture NAME FILE PATTERN sets a variable to the pattern's first group.
func captureCommand(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("no match for %s in %s", args[2], args[1])
	}
	ts.Setenv(args[0], match[1])
}

func TestInscribe(t *testing.T) {
	testscript.Run(t, inscribeScripts(t))
}

func TestManualsRegtestWalk(t *testing.T) {
	page := string(testenv.File(t, "../../docs/inscribing.md"))
	_, walk, _ := strings.Cut(page, "## On regtest")
	walk, _, _ = strings.Cut(walk, "\n## ")
	script := "env ATPX_EXPLORER=$EXPLORER\n"
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(walk, -1) {
		for line := range strings.Lines(block[1]) {
			if strings.HasPrefix(line, "CHANGE=") {
				script += `capture CHANGE stderr 'change is in (\w+:1)'` + "\n"
			} else {
				script += fmt.Sprintf("exec %s! stderr Warning\n", line)
			}
		}
		script += "mine\n"
	}
	script += `capture VOUCH stdout '(\w+i1)'
		exec atpx verify $VOUCH
		stdout valid
		exits 1 atpx inscribe alder.json --home elsewhere --to $OWN --fee-rate 1
		stderr duplicate
	`
	params := inscribeScripts(t)
	params.Dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(params.Dir, "walk.txtar"), []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, params)
}
