package main

import (
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

// A stage is what must hold once a node has a recorded chain's next blocks.
type stage struct {
	Tip       struct{ Hash chainhash.Hash }
	Documents []struct {
		Case, ID, Status string
		Error            []string // any of these
		Height           int
	}
	Identities []map[string]any
}

// A realNode starts, and returns the flags that name it and a way to give it blocks.
type realNode func(t *testing.T) (flags []string, submit func(block string))

func realBtcd(t *testing.T) ([]string, func(string)) {
	node, err := regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t), Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { node.Close() })
	return []string{"--rpc-url", node.URL, "--rpc-user", node.User, "--rpc-pass", node.Password}, func(block string) {
		if err := node.SubmitBlock(t.Context(), chaintest.Must(hex.DecodeString(block))); err != nil {
			t.Fatal(err)
		}
	}
}

func realCore(options ...string) realNode {
	return func(t *testing.T) ([]string, func(string)) {
		core := coretest.Start(t, options...)
		return []string{"--rpc-url", core.URL, "--rpc-cookie", core.CookieFile}, func(block string) { core.Call("submitblock", nil, block) }
	}
}

// TestRecordedChains loads each chain into a real node, kills atpx again and
// again while it catches up, and compares the API's answers.
func TestRecordedChains(t *testing.T) {
	for _, chain := range []string{"atp-0.6", "atp-1.0"} {
		t.Run(chain, func(t *testing.T) {
			t.Parallel()
			storetest.EachEngine(t, func(t *testing.T, database string) { followRecording(t, realBtcd, chain, database) })
			t.Run("Core by RPC", func(t *testing.T) { followRecording(t, realCore(), chain, storetest.SQLite(t)) })
			t.Run("Core by REST", func(t *testing.T) { followRecording(t, realCore("-rest"), chain, storetest.SQLite(t)) })
		})
	}
}

func followRecording(t *testing.T, start realNode, chain, database string) {
	flags, submit := start(t)
	flags = append(flags, "--db", database)
	random := rand.New(rand.NewPCG(1, 1))

	stages, _ := filepath.Glob(filepath.Join("..", "..", "testdata", chain, "*.blocks"))
	if len(stages) < 2 {
		t.Fatalf("found the stages %q", stages)
	}
	for _, blocks := range stages {
		for line := range strings.FieldsSeq(string(testenv.File(t, blocks))) {
			submit(line)
		}
		for range 6 {
			doomed := launchServer(t, flags...)
			time.Sleep(time.Duration(random.IntN(200)) * time.Millisecond)
			doomed.signal(syscall.SIGKILL)
		}
		var want stage
		if err := json.Unmarshal(testenv.File(t, strings.TrimSuffix(blocks, "blocks")+"json"), &want); err != nil {
			t.Fatal(err)
		}
		server := launchServer(t, flags...)
		server.awaitTip(want.Tip.Hash)
		want.compareDocuments(t, server)
		want.compareIdentities(t, server)
		if status := server.signal(syscall.SIGTERM); status != 0 {
			t.Errorf("stopped with status %d:\n%s", status, server.output())
		}
	}
}

func (s stage) compareDocuments(t *testing.T, server *process) {
	for _, want := range s.Documents {
		var got api.Document
		if server.get("/document/"+want.ID, &got) == http.StatusNotFound {
			got.Status, got.Block = "ignored", want.Height
		}
		if got.Status != want.Status || got.Block != want.Height || want.Error != nil && !slices.Contains(want.Error, got.Error) {
			t.Errorf("%s: %s %s at %d, want %s %s at %d", want.Case, got.Status, got.Error, got.Block, want.Status, want.Error, want.Height)
		}
	}
}

func (s stage) compareIdentities(t *testing.T, server *process) {
	for _, want := range s.Identities {
		path := "/identity/" + want["lookup"].(string)
		got := map[string]any{"case": want["case"], "lookup": want["lookup"], "status": "unknown"}
		server.get(path, &got)
		var chain api.Chain
		server.get(path+"/chain", &chain)
		if depth, ok := want["chain_depth"].(float64); !hasMembers(got, want) || ok && len(chain.Chain) != int(depth)+1 {
			t.Errorf("got %v with a chain of %d, want %v", got, len(chain.Chain), want)
		}
	}
}

func hasMembers(got, want any) bool {
	wanted, isObject := want.(map[string]any)
	if !isObject {
		return got == want
	}
	members, _ := got.(map[string]any)
	for name, value := range wanted {
		if !hasMembers(members[name], value) {
			return false
		}
	}
	return true
}
