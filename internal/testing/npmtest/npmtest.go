// Package npmtest runs scripts that use other people's clients, which
// testdata/package.json names and `make clients` installs.
package npmtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// Node 18, which Debian 12 has, lacks this global.
const prelude = `globalThis.crypto ??= (await import("node:crypto")).webcrypto;`

// Command prepares to run the ES module in the file script, which may import
// the clients by name, and finds args in process.argv.slice(1). It runs in
// another folder, so paths among args must be absolute.
func Command(t testing.TB, script string, args ...string) *exec.Cmd {
	t.Helper()
	node := testenv.Program(t, "node")
	folder := testenv.ProjectFile(t, "internal/testing/npmtest/testdata")
	if _, err := os.Stat(filepath.Join(folder, "node_modules", ".package-lock.json")); err != nil {
		testenv.Missing(t, "the npm clients (make clients)")
	}
	// Node looks for a file's imports beside the file, and for these in its working folder.
	source := prelude + string(testenv.File(t, script))
	command := exec.CommandContext(t.Context(), node, append([]string{"--input-type=module", "--eval", source, "--"}, args...)...)
	command.Dir = folder
	return command
}

// Run runs a script as [Command] does, and returns its standard output. The
// test ends if the script fails.
func Run(t testing.TB, script string, args ...string) []byte {
	t.Helper()
	var stderr strings.Builder
	command := Command(t, script, args...)
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, output, &stderr)
	}
	return output
}
