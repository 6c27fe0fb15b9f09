// Package checkpoint remembers the document that a command made, so that the
// same command carries on with it after a crash and does not make another.
//
// One write decides: that of the document. New keys are set aside before it,
// and are dropped if it never happens, since nothing can refer to them yet.
// All that follows it can be repeated.
package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
)

// The names in a checkpoint's folder.
const (
	lockFile     = "lock"
	keysFolder   = "keys"
	documentFile = "document"
	finishedFile = "finished"
)

// A Checkpoint is the folder of one command. Its methods are for use within [Checkpoint.Locked].
type Checkpoint struct {
	Folder string
}

func (c Checkpoint) path(name string) string {
	return filepath.Join(c.Folder, name)
}

// Locked runs work while no other process uses the checkpoint. It calls waiting once if that takes a while.
func (c Checkpoint) Locked(ctx context.Context, waiting func(), work func() error) error {
	if err := userfile.MakeFolder(c.Folder); err != nil {
		return err
	}
	unlock, err := userfile.Lock(ctx, c.path(lockFile), waiting)
	if err != nil {
		return err
	}
	defer unlock()
	return work()
}

// Document returns what was saved, or nil.
func (c Checkpoint) Document() (*atp.Document, error) {
	data, err := os.ReadFile(c.path(documentFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	document, err := userfile.Draft(data)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged; see in atpx journal list --all whether it was paid for, and delete it to start afresh", c.path(documentFile))
	}
	return document, nil
}

// Clear makes room for a new document.
func (c Checkpoint) Clear() error {
	// The document goes first, lest a crash leave it looking unfinished.
	for _, name := range []string{documentFile, finishedFile, keysFolder} {
		if err := os.RemoveAll(c.path(name)); err != nil {
			return err
		}
	}
	return nil
}

// Keys is where new keys wait until the document is saved.
func (c Checkpoint) Keys() keystore.Store {
	return keystore.Store{Folder: c.path(keysFolder)}
}

// Save returns once the document is on disk.
func (c Checkpoint) Save(document *atp.Document) error {
	return userfile.Create(c.path(documentFile), document.Bytes(), 0o600)
}

// MoveKeys puts the waiting keys into a store, and returns them.
func (c Checkpoint) MoveKeys(to keystore.Store) ([]*keystore.Key, error) {
	keys, err := c.Keys().List()
	if err != nil {
		return nil, err
	}
	for i, key := range keys {
		if keys[i], err = to.Import(key); err != nil {
			return nil, err
		}
	}
	return keys, os.RemoveAll(c.path(keysFolder))
}

// Finish notes that the command has done its work.
func (c Checkpoint) Finish() error {
	return userfile.Replace(c.path(finishedFile), []byte(time.Now().Format(time.RFC3339Nano)), 0o600)
}

// FinishedBefore reports whether the work was done before a command started.
// One that started earlier ran beside the one that did it, and means the same document.
func (c Checkpoint) FinishedBefore(start time.Time) bool {
	text, _ := os.ReadFile(c.path(finishedFile)) // In doubt it is unfinished, which costs nothing.
	finished, err := time.Parse(time.RFC3339Nano, string(text))
	return err == nil && (finished.Before(start) || finished.After(time.Now())) // The clock may have been set back.
}
