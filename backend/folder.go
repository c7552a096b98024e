package backend

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"example.com/qshield/internal/protocol/link"
)

// A folder is a host's data folder, locked against other hosts.
type folder struct {
	dir     *os.File
	sealed  string
	writing sync.Mutex
}

func storePath(dir string) string { return filepath.Join(dir, "pages.db") }

func openFolder(path string) (*folder, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w", err)
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the data folder: %w", err)
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = errors.New("another qshield process is using it; stop that one, or choose another folder")
		}
		return nil, errors.Join(fmt.Errorf("cannot lock the data folder %s: %w", path, err), dir.Close())
	}
	return &folder{dir: dir, sealed: filepath.Join(path, "enclave.sealed")}, nil
}

// seat names this folder on this machine. A copy of the folder has another name.
func (f *folder) seat() (string, error) {
	machine, err := os.Hostname()
	if err != nil {
		return "", err
	}
	var stat syscall.Stat_t
	err = syscall.Fstat(int(f.dir.Fd()), &stat)
	return fmt.Sprintf("%s:%d:%d", machine, stat.Dev, stat.Ino), err
}

func (f *folder) close() error { return f.dir.Close() }

func (f *folder) readSealed() ([]byte, error) {
	sealed, err := os.ReadFile(f.sealed)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return sealed, err
}

// writeSealed replaces the sealed file so that a crash leaves the old one or the new one.
func (f *folder) writeSealed(sealed []byte) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	next, err := os.OpenFile(f.sealed+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = next.Write(sealed)
	if err = errors.Join(err, next.Sync(), next.Close()); errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("%w: %w", link.ErrDiskFull, err)
	}
	if err != nil {
		return err
	}
	return errors.Join(os.Rename(next.Name(), f.sealed), f.dir.Sync())
}
