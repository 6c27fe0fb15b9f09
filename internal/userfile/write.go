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
