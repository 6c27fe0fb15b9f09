package main

import (
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func oneStepScripts(t *testing.T, folder string, extras ...func(*scriptChain, *testscript.Env) error) testscript.Params {
	params := chainScripts(t, folder, append(extras, (*scriptChain).fundKey)...)
	params.Cmds["count"], params.Cmds["killat"], params.Cmds["mining"] = countCommand, killAtCommand, miningCommand
	return params
}

func TestOneStep(t *testing.T) {
	testscript.Run(t, oneStepScripts(t, "onestep"))
}

// TestAKilledCommandCarriesOn kills a command as soon as each of its files appears.
func TestAKilledCommandCarriesOn(t *testing.T) {
	script := string(testenv.File(t, "testdata/killed.txtar"))
	params := oneStepScripts(t, "")
	params.Dir = t.TempDir()
	for name, file := range map[string]string{
		"locked":   "checkpoints/*/lock",
		"key made": "checkpoints/*/keys/[0-9a-f]*",
		"decided":  "checkpoints/*/document",
		"key kept": "keys/[0-9a-f]*",
		"saved":    "documents/[a-z]*",
		"signed":   "journal/[0-9a-f]*.json",
	} {
		if err := os.WriteFile(filepath.Join(params.Dir, name+".txtar"), []byte(strings.ReplaceAll(script, "$FILE", file)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	testscript.Run(t, params)
}

func glob(ts *testscript.TestScript, pattern string) []string {
	paths, err := filepath.Glob(ts.MkAbs(pattern))
	ts.Check(err)
	return paths
}

// countCommand checks how many files match: count N PATTERN
func countCommand(ts *testscript.TestScript, _ bool, args []string) {
	if paths := glob(ts, args[1]); strconv.Itoa(len(paths)) != args[0] {
		ts.Fatalf("found %q", paths)
	}
}

// killAtCommand kills the program in the background once so many files match,
// or one has come and gone and the mempool shows that it is too late: killat N PATTERN
func killAtCommand(ts *testscript.TestScript, _ bool, args []string) {
	wanted, err := strconv.Atoi(args[0])
	ts.Check(err)
	for asked := time.Now(); len(glob(ts, args[1])) < wanted; time.Sleep(100 * time.Microsecond) {
		if time.Since(asked) > time.Second {
			txids, err := chainOf(ts).indexer.Node.Mempool(context.Background())
			ts.Check(err)
			if asked = time.Now(); len(txids) > 0 {
				break
			}
		}
	}
	ts.Check(ts.BackgroundCmds()[0].Process.Kill())
}

// miningCommand runs a program while whatever reaches the mempool is mined: mining STATUS atpx ...
func miningCommand(ts *testscript.TestScript, _ bool, args []string) {
	chain := chainOf(ts)
	ctx, stop := context.WithCancel(context.Background())
	failure := make(chan error)
	go func() {
		var err error
		for ; err == nil && ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			if txids, _ := chain.indexer.Node.Mempool(ctx); len(txids) > 0 {
				_, err = chain.mine()
			}
		}
		failure <- err
	}()
	defer func() {
		stop()
		ts.Check(<-failure)
	}()
	exits(ts, false, args)
}
