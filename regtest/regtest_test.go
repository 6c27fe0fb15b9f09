package regtest

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

const someAddress = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"

func start(t *testing.T, options Options) *Node {
	t.Helper()
	options.Program = testenv.Btcd(t)
	n, err := Start(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { n.Close() })
	return n
}

func call[T any](t *testing.T, n *Node, method string, params ...any) T {
	t.Helper()
	var result T
	if err := n.Call(t.Context(), &result, method, params...); err != nil {
		t.Fatal(err)
	}
	return result
}

func TestPaymentsAreMinedAndInvalidated(t *testing.T) {
	n := start(t, Options{TLS: true})
	for range 3 { // Each needs a new reward.
		if _, err := n.Pay(t.Context(), someAddress, 30e8); err != nil {
			t.Fatal(err)
		}
	}
	paid, err := n.Pay(t.Context(), someAddress, 294)
	if err != nil {
		t.Fatal(err)
	}
	confirmations := func() int {
		return call[struct{ Confirmations int }](t, n, "getrawtransaction", paid.Hash.String(), 1).Confirmations
	}
	blocks, err := n.Mine(t.Context(), 2)
	if err != nil || confirmations() != 2 {
		t.Fatalf("after mining: %d confirmations, %v", confirmations(), err)
	}
	if err := n.Invalidate(t.Context(), blocks[0]); err != nil || confirmations() != 0 {
		t.Fatalf("after invalidating: %d confirmations, %v", confirmations(), err)
	}
}

func TestFaucetRefuses(t *testing.T) {
	n := start(t, Options{})
	if _, err := n.Pay(t.Context(), someAddress, 293); err == nil || !strings.Contains(err.Error(), "dust") {
		t.Errorf("dust: %v", err)
	}
	if _, err := n.Pay(t.Context(), someAddress, 51e8); err == nil || !strings.Contains(err.Error(), "reward") {
		t.Errorf("more than a reward: %v", err)
	}
	if _, err := n.Pay(t.Context(), "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4", 1000); err == nil {
		t.Error("paid a mainnet address")
	}
}

func TestFaucetSkipsSubmittedBlocks(t *testing.T) {
	miner, n := start(t, Options{}), start(t, Options{})
	blocks, err := miner.Mine(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	raw, _ := hex.DecodeString(call[string](t, miner, "getblock", blocks[0].String(), 0))
	if err := n.SubmitBlock(t.Context(), raw); err != nil {
		t.Fatal(err)
	}
	if err := n.SubmitBlock(t.Context(), raw); err == nil {
		t.Error("the same block was accepted twice")
	}
	if _, err := n.Pay(t.Context(), someAddress, 1000); err != nil {
		t.Error(err)
	}
}

func TestCloseLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	n := start(t, Options{Dir: dir})
	if err := n.Close(); err != nil {
		t.Fatal(err)
	}
	if err := n.Call(t.Context(), nil, "getblockcount"); err == nil {
		t.Error("the node still answers")
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestStartExplainsFailure(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	if _, err := Start(t.Context(), Options{}); err == nil || !strings.Contains(err.Error(), "releases") {
		t.Errorf("no btcd: %v", err)
	}
	if err := os.WriteFile(filepath.Join(dir, "btcd"), []byte("#!/bin/sh\necho disk full\nexit 1\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	if _, err := Start(t.Context(), Options{}); err == nil || !strings.Contains(err.Error(), "disk full") {
		t.Errorf("a failing btcd: %v", err)
	}
}

func TestOnlyANewEmptyFolderIsRemoved(t *testing.T) {
	old := t.TempDir()
	fresh, used := filepath.Join(t.TempDir(), "fresh"), filepath.Join(t.TempDir(), "used")
	for folder, made := range map[string]string{old: old, fresh: fresh, used: filepath.Join(used, "data")} {
		tidy := removeIfNew(folder)
		if err := os.MkdirAll(made, 0o700); err != nil {
			t.Fatal(err)
		}
		tidy()
		if _, err := os.Stat(folder); (err != nil) != (folder == fresh) {
			t.Errorf("%s: %v", folder, err)
		}
	}
}
