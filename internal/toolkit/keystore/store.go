package keystore

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	minPrefix      = 6  // the shortest start of a fingerprint that names a key
	gpgKeyIDDigits = 16 // GnuPG's long key ID is the end of the fingerprint.
)

// ErrNotFound means that the store has no such key.
var ErrNotFound = errors.New("no such key")

// A Store is a folder with a file for each key, named by its fingerprint in hex.
type Store struct {
	Folder string
}

func (s Store) path(fingerprint keys.Fingerprint) string {
	return filepath.Join(s.Folder, fingerprint.Hex()+".json")
}

// Add returns once the key is safely on disk. It never replaces a file: if
// the key is there already, the error matches [fs.ErrExist].
func (s Store) Add(key *Key) error {
	if !key.HasSecret() {
		return errors.New("this is only a public key, and the store keeps private ones")
	}
	if err := userfile.MakeFolder(s.Folder); err != nil {
		return err
	}
	return s.write(key, userfile.Create)
}

// Protect puts a stored key under a passphrase. It is the one change that a
// key file ever sees, and a crash leaves the old file or the new.
func (s Store) Protect(key *Key, passphrase string) error {
	if err := key.Protect(passphrase); err != nil {
		return err
	}
	return s.write(key, userfile.Replace)
}

func (s Store) write(key *Key, write func(string, []byte, fs.FileMode) error) error {
	encoded, err := key.encode(true)
	if err != nil {
		return err
	}
	path := s.path(key.Public.Fingerprint())
	if err := write(path, encoded, 0o600); err != nil {
		return err
	}
	key.Path = path
	return nil
}

// Import is [Store.Add] for a key that may be stored already. It returns the
// stored key, and fails if that is not as good as the one offered.
func (s Store) Import(key *Key) (*Key, error) {
	if err := s.Add(key); !errors.Is(err, fs.ErrExist) {
		return key, err
	}
	stored, err := s.Get(key.Public.Fingerprint())
	switch {
	case err != nil:
		return nil, err
	case !bytes.Equal(stored.Public.Bytes(), key.Public.Bytes()):
		return nil, fmt.Errorf("%s holds this key with other subkeys or dates; move that file away first", stored.Path)
	case key.Protected() && !stored.Protected():
		return nil, fmt.Errorf("%s holds this key without a passphrase; give it one with atpx key protect", stored.Path)
	}
	return stored, nil
}

// Get returns the key with a fingerprint, or an error that matches [ErrNotFound].
func (s Store) Get(fingerprint keys.Fingerprint) (*Key, error) {
	path := s.path(fingerprint)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w in %s: %s", ErrNotFound, s.Folder, fingerprint.Hex())
	} else if err != nil {
		return nil, err
	}
	text, err := userfile.Text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	key, err := decodeKeyFile(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if key.Public.Fingerprint() != fingerprint || !key.HasSecret() {
		return nil, fmt.Errorf("%s does not hold the private key that its name says; move it away and import it", path)
	}
	key.Path = path
	return key, nil
}

// List returns the keys in the order of their fingerprints. If some files
// cannot be read, it returns the other keys with the error.
func (s Store) List() ([]*Key, error) {
	entries, err := os.ReadDir(s.Folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var list []*Key
	faults := []error{err}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path := filepath.Join(s.Folder, entry.Name())
		fingerprint, err := keys.ParseFingerprint(strings.TrimSuffix(entry.Name(), ".json"))
		if err != nil || path != s.path(fingerprint) {
			faults = append(faults, fmt.Errorf("%s is not named as a stored key is; if it is a key, import it", path))
		} else if key, err := s.Get(fingerprint); err != nil {
			faults = append(faults, err)
		} else {
			list = append(list, key)
		}
	}
	return list, errors.Join(faults...)
}

// Find returns the one key that has name as its label, its fingerprint in
// either spelling, the start of that, or its GnuPG key ID.
func (s Store) Find(name string) (*Key, error) {
	if fingerprint, err := keys.ParseFingerprint(name); err == nil {
		if key, err := s.Get(fingerprint); !errors.Is(err, ErrNotFound) {
			return key, err
		}
	}
	all, unreadable := s.List()
	var found []*Key
	for _, key := range all {
		if key.answersTo(name) {
			found = append(found, key)
		}
	}
	switch len(found) {
	case 0:
		// The name is not repeated, because people put secrets in the wrong place.
		return nil, errors.Join(fmt.Errorf("%w in %s; see atpx key list", ErrNotFound, s.Folder), unreadable)
	case 1:
		return found[0], nil
	}
	return nil, fmt.Errorf("%d keys answer to %q; give a fingerprint from atpx key list", len(found), name)
}

func (k *Key) answersTo(name string) bool {
	if name != "" && strings.EqualFold(name, k.Label) {
		return true
	}
	fingerprint := k.Public.Fingerprint()
	digits := pasted.Hex(name)
	return len(digits) >= minPrefix && strings.HasPrefix(fingerprint.Hex(), digits) ||
		len(name) >= minPrefix && strings.HasPrefix(fingerprint.Base64(), name) ||
		k.Public.Type() == keys.GPG && len(digits) == gpgKeyIDDigits && strings.HasSuffix(fingerprint.Hex(), digits)
}
