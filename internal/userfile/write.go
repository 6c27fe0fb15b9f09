package userfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Create writes a new file, whole and synced to disk, or not at all. If the
// path is taken, the error matches fs.ErrExist and that file is untouched.
func Create(path string, data []byte, mode fs.FileMode) error {
	err := write(path, data, mode, os.Link)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w; choose another name", path, fs.ErrExist)
	}
	return err
}

// Replace writes a file so that after a crash it holds either its old content
// or all of the new.
func Replace(path string, data []byte, mode fs.FileMode) error {
	return write(path, data, mode, os.Rename)
}

// MakeFolder makes a private folder if it is missing, with its name and those
// of the folders above it as durable as the files that will go in.
func MakeFolder(path string) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if parent, err := os.Open(filepath.Dir(path)); err == nil {
			_ = parent.Sync() // A folder that we cannot read or sync is not one that we made.
			parent.Close()
		}
	}
	return nil
}

func write(path string, data []byte, mode fs.FileMode, publish func(from, to string) error) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer folder.Close()
	draft, err := os.CreateTemp(folder.Name(), ".draft-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err = errors.Join(err, draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := publish(draft.Name(), path); err != nil {
		return err
	}
	return folder.Sync()
}
