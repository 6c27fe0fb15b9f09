package userfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// A disk holds the calls that FAT, shared folders and network mounts may not support.
type disk struct {
	link  func(from, to string) error
	chmod func(*os.File, fs.FileMode) error
	fsync func(*os.File) error
}

var realDisk = disk{os.Link, (*os.File).Chmod, (*os.File).Sync}

// Create writes a new file, whole and synced to disk, or not at all. If the
// path is taken, the error matches fs.ErrExist and that file is untouched.
func Create(path string, data []byte, mode fs.FileMode) error {
	return realDisk.write(path, data, mode, realDisk.moveToNew)
}

// Replace writes a file so that after a crash it holds either its old content
// or all of the new.
func Replace(path string, data []byte, mode fs.FileMode) error {
	return realDisk.write(path, data, mode, os.Rename)
}

// ReplaceWith is [Replace] for content that is too large for memory.
func ReplaceWith(path string, content func(io.Writer) error, mode fs.FileMode) error {
	return realDisk.stream(path, content, mode, os.Rename)
}

// Publish is [Create] for a draft that is on the same disk, and synced. The caller removes the draft.
func Publish(temp, path string) error {
	if err := realDisk.moveToNew(temp, path); err != nil {
		return err
	}
	return realDisk.syncDir(filepath.Dir(path))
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
		_ = realDisk.syncDir(filepath.Dir(path)) // If it cannot be synced, we did not create it.
	}
	return nil
}

func (d disk) write(path string, data []byte, mode fs.FileMode, publish func(from, to string) error) error {
	return d.stream(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}, mode, publish)
}

func (d disk) stream(path string, content func(io.Writer) error, mode fs.FileMode, publish func(from, to string) error) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".draft-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer os.Remove(temp.Name())
	_ = d.chmod(temp, mode) // The draft starts out private, so a failure gives nothing away.
	if err = errors.Join(content(temp), ignoreUnsupported(d.fsync(temp)), temp.Close()); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if err := publish(temp.Name(), path); err != nil {
		return err
	}
	return d.syncDir(filepath.Dir(path))
}

// moveToNew renames a file, and fails if the target exists.
func (d disk) moveToNew(from, to string) error {
	if d.link(from, to) == nil {
		return nil
	}
	// Without hard links, an empty file holds the name for a moment.
	placeholder, err := os.OpenFile(to, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w; choose another name", to, fs.ErrExist)
	} else if err != nil {
		return err
	}
	placeholder.Close()
	if err := os.Rename(from, to); err != nil {
		return errors.Join(err, os.Remove(to))
	}
	return nil
}

func (d disk) syncDir(path string) error {
	folder, err := os.Open(path)
	if err == nil {
		defer folder.Close()
		err = d.fsync(folder)
	}
	return ignoreUnsupported(err)
}

// ignoreUnsupported drops the errors by which file systems say that they cannot sync. A failed sync stays an error.
func ignoreUnsupported(err error) error {
	for _, unsupported := range []error{errors.ErrUnsupported, fs.ErrPermission, syscall.EINVAL, syscall.EBADF} {
		if errors.Is(err, unsupported) {
			return nil
		}
	}
	return err
}
