package keystore

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/keys"
)

var fixtures = Store{Folder: "testdata/v1"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func answer(passphrase string) Passphrase {
	return func(string) (string, error) { return passphrase, nil }
}

var rightPassphrase = answer("test passphrase")

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

func TestVersion1FilesStillSign(t *testing.T) {
	list := must(fixtures.List())
	if len(list) != 6 {
		t.Fatalf("%d keys", len(list))
	}
	for _, key := range list {
		signature := must(must(key.Unlock(rightPassphrase)).Sign([]byte("message")))
		if _, err := key.Public.Verify([]byte("message"), signature); err != nil {
			t.Errorf("%v: %v", key, err)
		}
		if !bytes.Equal(must(key.encode(true)), testenv.File(t, key.Path)) {
			t.Errorf("%v is now written differently", key)
		}
	}
}

func TestDamagedKeyFiles(t *testing.T) {
	plain := must(fixtures.Find("ed25519"))
	locked := must(fixtures.Find("protected"))
	for _, test := range []struct {
		key             *Key
		old, new, cause string
	}{
		{plain, `"version": 1`, `"version": 2, "public": {}`, "needs a newer atpx"},
		{plain, `"atpx-key"`, `"other"`, "neither atpx nor atp-cli"},
		{plain, `"type": "ed25519"`, `"type": "secp256k1"`, "has 33 bytes"},
		{plain, fmt.Sprintf("%x", plain.private.Secret()), strings.Repeat("01", 32), "does not belong"},
		{plain, `"secret": "`, `"secret": x`, "not sound JSON: look at line 7"},
		{plain, `"version": 1`, `"version": "1"`, `member "version" has the wrong type`},
		{locked, `FILE-----\n`, `FILE-----\nAAAA`, "encrypted secret is damaged"},
	} {
		text := strings.Replace(string(testenv.File(t, test.key.Path)), test.old, test.new, 1)
		key, err := Parse([]byte(text), "", nil)
		if err == nil {
			_, err = key.Unlock(rightPassphrase)
		}
		wantError(t, err, test.cause)
	}
}

func TestAddNeverReplaces(t *testing.T) {
	store := Store{Folder: t.TempDir()}
	original := must(Generate(keys.Ed25519))
	var added atomic.Int32
	var group errgroup.Group
	for range 8 {
		group.Go(func() error {
			err := store.Add(new(*original))
			if err == nil {
				added.Add(1)
			} else if errors.Is(err, fs.ErrExist) {
				return nil
			}
			return err
		})
	}
	if err := group.Wait(); err != nil || added.Load() != 1 || len(must(store.List())) != 1 {
		t.Errorf("added %d times: %v", added.Load(), err)
	}

	original.sealed = "a stand-in for a slow encryption"
	_, err := store.Import(original)
	wantError(t, err, "without a passphrase")
}

func TestFind(t *testing.T) {
	store := Store{Folder: t.TempDir()}
	var fingerprint keys.Fingerprint
	for _, label := range []string{"twin", "twin", "Alder"} {
		key := must(Generate(keys.Ed25519))
		key.Label, fingerprint = label, key.Public.Fingerprint()
		if err := store.Add(key); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"alder", fingerprint.Hex(), strings.ToUpper(fingerprint.Hex()[:8]), fingerprint.Base64(), fingerprint.Base64()[:6]} {
		if key, err := store.Find(name); err != nil || key.Label != "Alder" {
			t.Errorf("%s: %v, %v", name, key, err)
		}
	}
	for name, cause := range map[string]string{"twin": "2 keys", "": "no such key", fingerprint.Hex()[:5]: "no such key"} {
		_, err := store.Find(name)
		wantError(t, err, cause)
	}
}
