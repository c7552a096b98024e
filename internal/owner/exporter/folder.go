package exporter

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"example.com/qshield/internal/owner/bucket"
)

// WriteFolder writes mongodump's folder, with a subfolder for each database, and with gzip compresses
// each file. The databases appear once all are whole. A subfolder that is there already is refused, since
// its files would mix with those of this snapshot.
func (d *Dump) WriteFolder(ctx context.Context, dir string, gzip bool) (err error) {
	for _, c := range d.Collections {
		if !filepath.IsLocal(c.DB) || filepath.Base(c.DB) != c.DB {
			return fmt.Errorf("the database %q cannot be a folder; write an --archive", c.DB)
		}
		if _, err := os.Lstat(filepath.Join(dir, c.DB)); !errors.Is(err, fs.ErrNotExist) {
			return errors.Join(fmt.Errorf("%s exists already; remove it, or name another folder", filepath.Join(dir, c.DB)), err)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// A dot is in no database's name, and no importer looks this deep.
	aside, err := os.MkdirTemp(dir, ".unfinished-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(aside)) }()
	taken := map[string]bool{}
	for _, c := range d.Collections {
		if err := d.writeFiles(ctx, c, filepath.Join(aside, c.DB), fileStem(c, taken), gzip); err != nil {
			return err
		}
	}
	written, err := os.ReadDir(aside)
	for _, db := range written {
		err = errors.Join(err, os.Rename(filepath.Join(aside, db.Name()), filepath.Join(dir, db.Name())))
	}
	return err
}

func (d *Dump) writeFiles(ctx context.Context, c *Dumped, dir, stem string, gzip bool) error {
	suffix, data := "", stem
	if gzip {
		suffix = ".gz"
	}
	if c.Type == "timeseries" {
		data = bucket.Prefix + stem
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if path := filepath.Join(dir, data+".bson"+suffix); c.Type != "view" {
		if err := ToFile(path, gzip, func(w io.Writer) error { return d.writeDocuments(ctx, c, w) }); err != nil {
			return err
		}
		if c.Fault != nil {
			return os.Remove(path)
		}
	}
	return ToFile(filepath.Join(dir, stem+".metadata.json"+suffix), gzip, func(w io.Writer) error {
		_, err := io.WriteString(w, c.Metadata)
		return err
	})
}

// fileStem returns the name of a collection's files, before their suffixes. mongorestore takes the true
// name from the metadata if the stem has its full length and holds an escaped $. That form serves for a
// name that is too long, and for one that a file system which ignores case would confuse with another.
func fileStem(c *Dumped, taken map[string]bool) string {
	const longest, kept = 238, 208
	stem := strings.ReplaceAll(url.QueryEscape(c.Collection), "+", "%20")
	if strings.HasPrefix(stem, ".") {
		stem = "%2E" + stem[1:]
	}
	folded := strings.ToLower(c.DB + "/" + stem)
	if len(stem) > longest || taken[folded] {
		stem = stem[:min(len(stem), kept)]
		if cut := strings.LastIndexByte(stem, '%'); cut >= 0 && cut > len(stem)-len("%00") {
			stem = stem[:cut]
		}
		stem = fmt.Sprintf("%s%s%%24%x", stem, strings.Repeat("_", kept-len(stem)), sha256.Sum256([]byte(c.Collection)))[:longest]
	}
	taken[folded] = true
	return stem
}
