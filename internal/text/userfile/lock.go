package userfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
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

// Lock is [TryLock] that waits its turn. If that takes a while, it calls waiting, once.
func Lock(ctx context.Context, path string, waiting func()) (unlock func(), err error) {
	notice := time.After(3 * time.Second)
	for {
		if unlock, locked, err := TryLock(path); locked || err != nil {
			return unlock, err
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-notice:
			waiting()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
