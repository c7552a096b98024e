// Package safefile writes files that only their owner can read, and that a crash never leaves half
// written.
package safefile

import (
	"errors"
	"os"
	"path/filepath"
)

// Write replaces the file at path, durably, creating its folder if need be.
func Write(path string, data []byte) error { return write(path, data, os.Rename) }

// Create is Write for a file that must not exist. If it does, the error matches fs.ErrExist.
func Create(path string, data []byte) error { return write(path, data, os.Link) }

func write(path string, data []byte, place func(from, to string) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, ".new-*") // mode 0600
	if err != nil {
		return err
	}
	defer os.Remove(f.Name()) //nolint:errcheck // gone already after a rename
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := place(f.Name(), path); err != nil {
		return err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
