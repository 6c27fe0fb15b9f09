package main

import (
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// capture puts the first group that a pattern finds in a file into a variable:
// capture NAME stdout '"id": "(\w+)"'
func capture(ts *testscript.TestScript, _ bool, args []string) {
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

// await waits until a program in the background has written a text: await FILE TEXT
func await(ts *testscript.TestScript, _ bool, args []string) {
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
