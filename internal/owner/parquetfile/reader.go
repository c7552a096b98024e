// Package parquetfile reads a Parquet file's rows as documents, and writes rows of values as one.
// Only the owner's tool links it.
//
// Groups become documents, lists arrays, and maps with text keys documents. The library decodes the
// pages. This package joins their values into rows, which keeps the order of fields and bounds a row's size.
package parquetfile

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// Magic starts a file: its mark, and the first byte of the header that follows.
const Magic = "PAR1\x15"

// A Reader is a [record.Reader] whose Line counts rows.
type Reader struct {
	root      *node
	skipNulls bool
	notes     []string

	// groups are the row groups that are not begun, and left counts the rows of the one in hand.
	groups     []parquet.RowGroup
	left, line int64
	// size and fault are those of the row in hand.
	size  int
	fault error
}

func damaged(cause any) error { return fmt.Errorf("the Parquet file is damaged or cut off: %v", cause) }

// catch turns a panic of the library, which trusts a file's lengths in places, into an error.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

// Open starts to read a file. With skipNulls, a field that is null is left out.
func Open(file io.ReaderAt, size int64, skipNulls bool) (r *Reader, err error) {
	defer catch(&err)
	metadata, err := checkedFooter(file, size)
	if err != nil {
		return nil, err
	}
	r = &Reader{skipNulls: skipNulls, notes: []string{"a Parquet file"}}
	if r.root, err = r.parseSchema(metadata.Schema); err != nil {
		return nil, err
	}
	if err := checkPages(file, size, metadata); err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(file, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damaged(err)
	}
	r.groups = opened.RowGroups()
	return r, nil
}

// Notes implements [record.Reader].
func (r *Reader) Notes() []string { return r.notes }

func (r *Reader) note(column, text string) {
	if note := fmt.Sprintf("column %q: %s", column, text); !slices.Contains(r.notes, note) {
		r.notes = append(r.notes, note)
	}
}

// Check implements [record.Reader].
func (r *Reader) Check() error { return record.Drain(r) }

// Next implements [record.Reader].
func (r *Reader) Next() (rec record.Record, err error) {
	defer catch(&err)
	for r.left <= 0 {
		if err := r.nextGroup(); err != nil {
			return rec, err
		}
	}
	r.left, r.line, r.size, r.fault = r.left-1, r.line+1, 0, nil
	row, err := r.content(r.root)
	if err == nil && row.Size() > value.MaxDocSize {
		err = record.ErrTooLarge
	}
	switch {
	case err != nil:
		return rec, &record.Error{Line: r.line, Cause: err}
	case r.fault != nil:
		return record.Record{Line: r.line, Fault: r.fault, Text: row.String()}, nil
	default:
		return record.Record{Line: r.line, Doc: row.Doc()}, nil
	}
}

func (r *Reader) nextGroup() error {
	for _, c := range r.root.columns {
		if err := c.finish(); err != nil {
			return err
		}
	}
	if len(r.groups) == 0 {
		return io.EOF
	}
	for i, chunk := range r.groups[0].ColumnChunks() {
		r.root.columns[i].pages = chunk.Pages()
	}
	r.left, r.groups = r.groups[0].NumRows(), r.groups[1:]
	return nil
}

// field reads the next occurrence of a field. Each column has at least one value for it, whose definition
// level says how much of its path is there, and whose repetition level says which list it continues.
func (r *Reader) field(n *node) (value.Value, error) {
	first, err := n.columns[0].peek()
	if err != nil {
		return value.Missing, damaged(err)
	}
	if r.size += len(n.name) + 2; r.size > 2*value.MaxDocSize {
		return value.Missing, record.ErrTooLarge
	}
	if first.DefinitionLevel() < n.definition {
		for _, c := range n.columns {
			if _, err := c.take(); err != nil {
				return value.Missing, err
			}
		}
		if n.repeated {
			return value.NewArray().Value(), nil
		}
		return value.Null, nil
	}
	if !n.repeated {
		return r.content(n)
	}
	var list value.ArrayBuilder
	for more := true; more; more = err == nil && first.RepetitionLevel() == n.repetition {
		v, errElement := r.content(n)
		if errElement != nil {
			return value.Missing, errElement
		}
		if list.Add(v); list.Size() > value.MaxDocSize {
			return value.Missing, record.ErrTooLarge
		}
		if first, err = n.columns[0].peek(); record.UnlessEnd(err) != nil {
			return value.Missing, damaged(err)
		}
	}
	return list.Array().Value(), nil
}

// content reads one value of a field that is known to be there.
func (r *Reader) content(n *node) (value.Value, error) {
	switch {
	case n.convert != nil:
		stored, err := n.columns[0].take()
		if err != nil {
			return value.Missing, err
		}
		v := n.convert(stored)
		r.size += v.Size()
		return v, nil
	case n.isWrapper:
		v, err := r.field(n.fields[0])
		if err == nil && n.hasTextKeys {
			v = r.mapDocument(v.Array())
		}
		return v, err
	}
	var b value.Builder
	for _, inner := range n.fields {
		v, err := r.field(inner)
		if err != nil {
			return value.Missing, err
		}
		if v != value.Null || !r.skipNulls {
			b.Add(inner.name, v)
		}
	}
	return b.Doc().Value(), nil
}

func (r *Reader) mapDocument(entries value.Array) value.Value {
	var b value.Builder
	for _, entry := range entries.All() {
		fields := entry.Doc().Fields()
		_, key := fields.Next()
		if key.Type() != value.TypeString || !isFieldName(key.Str()) {
			r.fault = errors.New("a key of a map cannot be a field name")
			return entries.Value()
		}
		_, v := fields.Next()
		b.Add(key.Str(), v)
	}
	return b.Doc().Value()
}
