package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// Locked runs update while no other process that shares the folder of path runs one. Calls do not nest.
func Locked(path string, update func() error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	for err = syscall.EINTR; errors.Is(err, syscall.EINTR); {
		err = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX)
	}
	if err == nil {
		err = update()
	}
	return errors.Join(err, folder.Close())
}

// A Watch notices that a file has been replaced. The zero Watch has not seen the file yet.
type Watch struct {
	mu   sync.Mutex
	seen fs.FileInfo
}

// Poll calls read if the file exists and is not the one that was last read. Concurrent callers wait for
// that read, so each of them returns knowing what the file held when it called.
func (w *Watch) Poll(path string, read func()) {
	now, err := os.Stat(path)
	if err != nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.seen == nil || !os.SameFile(w.seen, now) || !w.seen.ModTime().Equal(now.ModTime()) || w.seen.Size() != now.Size() {
		w.seen = now
		read()
	}
}

// Update is [Write] for a file that must be kept current even on a full disk. If there is no room for a
// second copy, it overwrites the file's own blocks, which a crash at that moment can leave damaged.
func Update(path string, data []byte) error {
	err := Write(path, data)
	if !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) {
		return err
	}
	var held syscall.Stat_t
	if syscall.Stat(path, &held) != nil || int64(len(data)) > held.Blocks*512 {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = errors.Join(f.Truncate(int64(len(data))), f.Sync())
	}
	return errors.Join(err, f.Close())
}
