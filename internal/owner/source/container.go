package source

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"example.com/qshield/internal/owner/parquetfile"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/internal/owner/text"
)

const (
	gzipMagic = "\x1f\x8b"
	zipMagic  = "PK\x03\x04"
)

func withoutGzip(name string) string {
	if strings.EqualFold(path.Ext(name), ".gz") {
		return name[:len(name)-len(".gz")]
	}
	return name
}

// unnamedFile returns a temporary file that vanishes when it is closed.
func unnamedFile() (*os.File, error) {
	f, err := os.CreateTemp("", "qshield-import-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// spool copies a stream to an unnamed file, and returns its SHA-256.
func spool(r io.Reader) (f *os.File, digest string, err error) {
	if f, err = unnamedFile(); err != nil {
		return nil, "", err
	}
	sum := sha256.New()
	if _, err = io.Copy(io.MultiWriter(f, sum), r); err != nil {
		return nil, "", errors.Join(err, f.Close())
	}
	return f, hex.EncodeToString(sum.Sum(nil)), nil
}

// A meteredFile counts what is read from it, and stops once the import is no longer wanted.
type meteredFile struct {
	ctx        context.Context
	file       *os.File
	read, size int64
}

func meter(ctx context.Context, f *os.File) (*meteredFile, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	return &meteredFile{ctx: ctx, file: f, size: info.Size()}, nil
}

func (m *meteredFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.file.ReadAt(p, offset)
	m.read += int64(n)
	return n, err
}

func (m *meteredFile) progress() float64 { return min(1, float64(m.read)/float64(max(m.size, 1))) }

// An unpacker names the archive in its errors, so that none is taken for the end of a record.
type unpacker struct {
	io.Reader
	kind string
}

func (u unpacker) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if record.UnlessEnd(err) != nil {
		err = brokenArchive(u.kind, err)
	}
	return n, err
}

func brokenArchive(kind string, cause error) error {
	if errors.Is(cause, context.Canceled) {
		return cause
	}
	return errors.New("the " + kind + " archive is cut off or damaged (" + cause.Error() + ")")
}

// gunzip unpacks a stream if it is gzip.
func gunzip(r io.Reader) (content *bufio.Reader, packed bool, err error) {
	content = bufio.NewReaderSize(r, text.SampleSize)
	if packed, err = startsWith(content, gzipMagic); !packed {
		return content, false, err
	}
	unpacked, err := gzip.NewReader(content)
	if err != nil {
		return nil, true, brokenArchive("gzip", err)
	}
	return bufio.NewReaderSize(unpacker{unpacked, "gzip"}, text.SampleSize), true, nil
}

func startsWith(r *bufio.Reader, magic string) (bool, error) {
	head, err := r.Peek(len(magic))
	return bytes.Equal(head, []byte(magic)), record.UnlessEnd(err)
}

// openFile reads a file from its start, through any archive.
func openFile(ctx context.Context, f *os.File, label string, options Options) (*Input, error) {
	in := &Input{label: label, Close: func() error { return nil }}
	if err := in.unpack(ctx, f, options); err != nil {
		return nil, errors.Join(in.Locate(err), in.Close())
	}
	return in, nil
}

func (in *Input) unpack(ctx context.Context, f *os.File, options Options) error {
	file, err := meter(ctx, f)
	if err != nil {
		return err
	}
	in.Progress = file.progress
	content, packed, err := gunzip(io.NewSectionReader(file, 0, file.size))
	if err != nil {
		return err
	}
	isZip, err := startsWith(content, zipMagic)
	if err != nil {
		return err
	}
	isParquet, _ := startsWith(content, parquetfile.Magic) // any error has just been seen
	if isParquet = !isZip && (options.Type == "parquet" || isParquet); !isZip && !isParquet {
		return in.detect(content, withoutGzip(in.label), options)
	}
	if packed { // both formats are read from their ends
		if f, _, err = spool(content); err != nil {
			return err
		}
		in.Close = f.Close
		if file, err = meter(ctx, f); err != nil {
			return err
		}
	}
	file.read, in.Progress = 0, file.progress
	if !isParquet {
		return in.unzip(file, options)
	}
	if err := options.suit("parquet"); err != nil {
		return err
	}
	in.counted = true
	in.Reader, err = parquetfile.Open(file, file.size, options.Table.IgnoreBlanks)
	return err
}

// unzip reads a workbook, or the one file in any other archive.
func (in *Input) unzip(file *meteredFile, options Options) error {
	archive, err := zip.NewReader(file, file.size)
	if err != nil {
		return brokenArchive("ZIP or .xlsx", err)
	}
	if _, err := fs.Stat(archive, table.WorkbookPart); err == nil {
		if err := options.suit("xlsx"); err != nil {
			return err
		}
		in.Reader, err = table.FromWorkbook(archive, options.Table)
		return err
	}
	var members []*zip.File
	for _, member := range archive.File {
		if !member.FileInfo().IsDir() && !strings.HasPrefix(path.Base(member.Name), ".") {
			members = append(members, member)
		}
	}
	if len(members) != 1 {
		return fmt.Errorf("this ZIP archive is not an .xlsx workbook and has %d files; unpack it, or save a spreadsheet as .xlsx or CSV", len(members))
	}
	content, err := members[0].Open() // it holds nothing that needs closing
	if err != nil {
		return brokenArchive("ZIP", err)
	}
	return in.detect(bufio.NewReaderSize(unpacker{content, "ZIP"}, text.SampleSize), members[0].Name, options)
}
