package main

import (
	"os"
	"regexp"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// documentScripts adds the commands that the transcripts of keys and documents use.
func documentScripts(folder string) testscript.Params {
	params := scripts(folder)
	params.Cmds["remember"] = remember
	params.Cmds["mode"] = fileMode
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

// fileMode checks a file's permissions: mode -rw------- FILE
func fileMode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if info.Mode().String() != args[0] {
		ts.Fatalf("%s has the mode %s", args[1], info.Mode())
	}
}

func TestKey(t *testing.T) {
	testscript.Run(t, documentScripts("key"))
}
