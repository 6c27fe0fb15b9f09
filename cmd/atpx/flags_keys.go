package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

// outFlag names the file that a command makes.
type outFlag struct {
	Out string `short:"o" placeholder:"FILE" help:"File to write, which must not exist yet. Without it, standard output."`
}

func (f outFlag) toFile() bool {
	return f.Out != "" && f.Out != "-"
}

// checkOut fails early where writeOut would, before a key is made or a question asked.
func (f outFlag) checkOut() error {
	if !f.toFile() {
		return nil
	}
	if exists(f.Out) {
		return fmt.Errorf("%s: %w; choose another name", f.Out, fs.ErrExist)
	}
	if _, err := os.Stat(filepath.Dir(f.Out)); err != nil {
		return fmt.Errorf("cannot write %s: %w", f.Out, err)
	}
	return nil
}

func (f outFlag) writeOut(c *console, data []byte, mode fs.FileMode) error {
	if f.toFile() {
		return userfile.Create(f.Out, data, mode)
	}
	_, err := c.stdout.Write(data)
	return err
}

func (c *console) keyStore() (keystore.Store, error) {
	folder, err := c.homePath("keys")
	return keystore.Store{Folder: folder}, err
}

// findKey takes a key file in any format, or the name of a stored key.
func (c *console) findKey(name string, ask keystore.Passphrase) (*keystore.Key, error) {
	if isFile(name) {
		return c.readKey(name, "", ask)
	}
	store, err := c.keyStore()
	if err != nil {
		return nil, err
	}
	key, err := store.Find(name)
	if errors.Is(err, keystore.ErrNotFound) {
		return nil, fmt.Errorf("a key was named that is no file, and there is %w", err)
	}
	return key, err
}

func (c *console) readKey(path string, keyType keys.Type, ask keystore.Passphrase) (*keystore.Key, error) {
	if !isFile(path) {
		// The name is not repeated, because it may be the secret itself.
		return nil, errors.New("the key file does not exist; name a file, or - for standard input")
	}
	data, err := c.read(path)
	if err != nil {
		return nil, err
	}
	key, err := keystore.Parse(data, keyType, ask)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// isFile tells a file from a label, a fingerprint or an ID in the same argument.
func isFile(name string) bool {
	info, err := os.Stat(name)
	return name == "-" || err == nil && !info.IsDir()
}
