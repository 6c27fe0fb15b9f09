// Package testenv finds what tests need from the machine that they run on.
package testenv

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// PublicData returns a path inside the folder of other people's data that
// ATPX_PUBLIC_DATA names, and skips the test when there is none.
func PublicData(t testing.TB, path string) string {
	t.Helper()
	folder := os.Getenv("ATPX_PUBLIC_DATA")
	if folder == "" {
		t.Skip("ATPX_PUBLIC_DATA does not name the folder of public test data")
	}
	return filepath.Join(folder, path)
}

// ProjectFile resolves a path from the project's root, which is the nearest
// folder with a go.mod.
func ProjectFile(t testing.TB, path string) string {
	t.Helper()
	folder, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return filepath.Join(folder, path)
		}
	}
	t.Fatal("the test does not run inside the project")
	return ""
}

// Program returns the path of the first of names that is on the PATH.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, names[0])
	return ""
}

// Missing skips the test on a user's machine, and fails it in CI.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must provide %s", what)
	}
	t.Skipf("needs %s", what)
}

var buildBtcd = sync.OnceValues(exec.Command("go", "tool", "-n", "btcd").Output)

// Btcd returns the path of the btcd that go.mod pins, built on first use.
func Btcd(t testing.TB) string {
	t.Helper()
	path, err := buildBtcd()
	if err != nil {
		t.Fatalf("building btcd: %v", err)
	}
	return strings.TrimSpace(string(path))
}

// File returns the content of a file that the test cannot do without.
func File(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// FreeAddress returns a host and port on loopback, for a program that cannot pick its own.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// WaitFor polls until a condition holds. Its limit only keeps a broken test from hanging.
func WaitFor(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
