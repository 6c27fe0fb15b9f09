package userfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// failingDisk answers every call that a file system may lack with one error.
func failingDisk(errno syscall.Errno) disk {
	return disk{
		link:  func(string, string) error { return errno },
		chmod: func(*os.File, fs.FileMode) error { return errno },
		fsync: func(*os.File) error { return errno },
	}
}

func TestCreateOnPlainFileSystems(t *testing.T) {
	for _, errno := range []syscall.Errno{syscall.EPERM, syscall.ENOTSUP, syscall.ENOSYS, syscall.EINVAL} {
		d, folder := failingDisk(errno), t.TempDir()
		path := filepath.Join(folder, "key")
		if err := d.write(path, []byte("first"), 0o600, d.moveToNew); err != nil {
			t.Fatalf("%v: %v", errno, err)
		}
		if err := d.write(path, []byte("second"), 0o600, d.moveToNew); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%v: writing over it gives %v", errno, err)
		}
		content, _ := os.ReadFile(path)
		if files, _ := os.ReadDir(folder); string(content) != "first" || len(files) != 1 {
			t.Errorf("%v: the file holds %q, and the folder %v", errno, content, files)
		}
	}
}

func TestFailedSyncWritesNothing(t *testing.T) {
	d, folder := failingDisk(syscall.EIO), t.TempDir()
	err := d.write(filepath.Join(folder, "key"), []byte("lost"), 0o600, d.moveToNew)
	if files, _ := os.ReadDir(folder); !errors.Is(err, syscall.EIO) || len(files) != 0 {
		t.Errorf("got %v, and the folder holds %v", err, files)
	}
}
