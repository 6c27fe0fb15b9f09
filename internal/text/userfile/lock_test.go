package userfile

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/lockedfile"
)

func TestALockHasOneHolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	try := func(want bool) (unlock func()) {
		t.Helper()
		unlock, locked, err := TryLock(path)
		if err != nil || locked != want {
			t.Fatalf("got %t and %v, want %t", locked, err, want)
		}
		return unlock
	}
	unlock := try(true)
	try(false)
	unlock()

	// The released atpx locks its journal with this library.
	unlock, err := lockedfile.MutexAt(path).Lock()
	if err != nil {
		t.Fatal(err)
	}
	try(false)
	unlock()
	try(true)()
}
