package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// defaultDB is mongoimport's.
const defaultDB = "test"

// Path returns the collections of a file or a folder.
func Path(ctx context.Context, path string, options Options) (*Source, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err == nil && info.Mode().IsRegular() {
		c := fileCollection(path, options)
		return fromFile(ctx, f, c, options, func() error { return cmp.Or(c.Fault, c.besideData(path)) })
	}
	defer f.Close() //nolint:errcheck // only read
	switch {
	case err != nil:
		return nil, err
	case !info.IsDir():
		return Stream(ctx, f, path, options)
	case options.Archive:
		return nil, fmt.Errorf("%s is a folder; import it without --archive", path)
	default:
		return dumpFolder(path, options)
	}
}

// Stream returns the collections in a stream, which it first copies to a temporary file with no name.
func Stream(ctx context.Context, r io.Reader, label string, options Options) (*Source, error) {
	f, digest, err := spool(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", label, err)
	}
	c := &Collection{Label: label, Identity: digest, Open: func(ctx context.Context) (*Input, error) { return openFile(ctx, f, label, options) }}
	return fromFile(ctx, f, c, options, func() error {
		if options.Collection == "" {
			return fmt.Errorf("%s has no name to give the collection; pass --collection", label)
		}
		return nil
	})
}

// fromFile returns the collections of an archive, or else the file's only one, once complete has
// accepted it. It takes over the file.
func fromFile(ctx context.Context, f *os.File, only *Collection, options Options, complete func() error) (*Source, error) {
	s, err := fromArchive(ctx, f, only.Label, only.Identity, options)
	if s == nil && err == nil {
		s, err = &Source{label: only.Label, Collections: []*Collection{only}}, complete()
		only.DB, only.Name = cmp.Or(options.DB, defaultDB), cmp.Or(options.Collection, only.Name)
		err = cmp.Or(err, s.settle(options))
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	s.closers = append(s.closers, f.Close)
	return s, nil
}

func fileCollection(path string, options Options) *Collection {
	absolute, err := filepath.Abs(path)
	name := filepath.Base(withoutGzip(path))
	for _, suffix := range []string{".zip", filepath.Ext(strings.TrimSuffix(name, ".zip"))} {
		name = strings.TrimSuffix(name, suffix)
	}
	return &Collection{Name: name, Label: path, Path: path, Identity: absolute, Fault: err, Open: func(ctx context.Context) (*Input, error) {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		in, err := openFile(ctx, f, path, options)
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		inner := in.Close
		in.Close = func() error { return errors.Join(inner(), f.Close()) }
		return in, nil
	}}
}
