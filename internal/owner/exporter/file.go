package exporter

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Compressed returns a function that gzips what write writes. After a failure the stream has no end, so
// that no reader takes it for whole.
func Compressed(write func(io.Writer) error) func(io.Writer) error {
	return func(w io.Writer) error {
		packed := gzip.NewWriter(w)
		if err := write(packed); err != nil {
			return err
		}
		return packed.Close()
	}
}

// ToFile has write fill a file that only its owner can read, and may compress it. The
// file takes its name once it is whole, so a failed export leaves an earlier one as it was.
func ToFile(path string, compress bool, write func(io.Writer) error) error {
	if compress {
		write = Compressed(write)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // a pipe or device must stay one
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(f), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".export-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	if err = errors.Join(write(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}
