package userfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// TryLock takes an exclusive lock on a file, which it creates if need be. If
// the lock is held, by this process or another, it returns false at once. The
// lock lasts until unlock is called or the process ends.
//
// It must remain flock(2), as that is what released versions use.
func TryLock(path string) (unlock func(), locked bool, err error) {
	// NFS locks only a file that is open for writing. Elsewhere reading is
	// enough, which lets another user share the lock.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o644)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		file, err = os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o644)
	}
	if err != nil {
		return nil, false, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, false, nil
		}
		return nil, false, fmt.Errorf("locking %s: %w", path, err)
	}
	return func() { file.Close() }, true, nil
}
