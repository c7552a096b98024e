// Package bucket converts between the measurements of a time-series collection and the buckets in which
// MongoDB stores them, and which mongodump and mongorestore therefore exchange. A bucket is a document:
//
//	{_id, control: {version, min, max, count}, meta, data: {FIELD: column, ...}}
//
// In version 1, a column is a document from row numbers to values. In versions 2 and 3, it is binary
// data that holds the values compressed. The time field has a value in every row.
package bucket

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// Prefix goes before the name of a time-series collection, to name that of its buckets.
const Prefix = "system.buckets."

const (
	// maxRows is far past the 1,000 that a server puts in a bucket unless it is told otherwise.
	maxRows = 1 << 20
	// columnSubtype marks the binary data of a compressed column.
	columnSubtype = 7
)

var errDamaged = errors.New("a time-series bucket is damaged")

// A column yields one field's values, row by row. A row that lacks the field has a missing value.
type column interface {
	// next returns io.EOF after the last value.
	next() (value.Value, error)
}

// A plainColumn is one of version 1.
type plainColumn struct {
	fields value.Fields
	row    int
	name   string
	ahead  value.Value
}

func (c *plainColumn) next() (v value.Value, err error) {
	if c.ahead.IsMissing() {
		if c.name, c.ahead = c.fields.Next(); c.ahead.IsMissing() {
			return v, io.EOF
		}
	}
	if c.name == strconv.Itoa(c.row) {
		v, c.ahead = c.ahead, value.Missing
	}
	c.row++
	return v, nil
}

// A Reader is a [record.Reader] of the measurements in the buckets that another reader gives. A record's
// Line is the number of its bucket.
type Reader struct {
	buckets              record.Reader
	timeField, metaField string

	bucket  record.Record
	names   []string
	columns []column // the time's is the first
	rows    int64
}

// NewReader takes the "timeseries" option of the collection.
func NewReader(buckets record.Reader, options value.Doc) *Reader {
	return &Reader{buckets: buckets, timeField: options.Get("timeField").Str(), metaField: options.Get("metaField").Str()}
}

// Notes implements [record.Reader].
func (r *Reader) Notes() []string { return []string{"the buckets of a time-series collection"} }

// Check implements [record.Reader].
func (r *Reader) Check() error { return record.Drain(r) }

// Next implements [record.Reader].
func (r *Reader) Next() (rec record.Record, err error) {
	for rec.Doc == nil && err == nil {
		if r.columns == nil {
			if r.bucket, err = r.buckets.Next(); err != nil {
				return rec, err
			}
			err = r.open(r.bucket.Doc)
		} else {
			rec.Doc, err = r.row()
		}
	}
	if rec.Line = r.bucket.Line; err != nil {
		return rec, &record.Error{Line: rec.Line, Cause: err}
	}
	return rec, nil
}

func (r *Reader) open(bucket value.Doc) error {
	version, _ := bucket.At("control.version").Whole()
	if version < 1 || version > 3 {
		return fmt.Errorf("this is no time-series bucket of version 1, 2 or 3; its version is %v", bucket.At("control.version"))
	}
	r.names, r.columns, r.rows = []string{r.timeField}, []column{nil}, 0
	for name, stored := range bucket.Get("data").Doc().All() {
		var c column
		switch subtype, payload := stored.Binary(); {
		case stored.Type() == value.TypeDoc:
			c = &plainColumn{fields: stored.Doc().Fields()}
		case stored.Type() == value.TypeBinary && subtype == columnSubtype:
			c = &compressedColumn{input: input{rest: payload}}
		default:
			return errDamaged
		}
		if name == r.timeField {
			r.columns[0] = c
		} else {
			r.names, r.columns = append(r.names, name), append(r.columns, c)
		}
	}
	if r.columns[0] == nil {
		return fmt.Errorf("a time-series bucket lacks the time field %q", r.timeField)
	}
	return nil
}

// row returns the next measurement, with its fields in the order that mongod gives them, or nil.
func (r *Reader) row() (value.Doc, error) {
	var b value.Builder
	for i, c := range r.columns {
		v, err := c.next()
		switch {
		case i == 0 && errors.Is(err, io.EOF):
			return nil, r.finish()
		case record.UnlessEnd(err) != nil:
			return nil, err
		case i == 0 && v.Type() != value.TypeDate || r.rows == maxRows:
			return nil, errDamaged
		case b.Size()+v.Size() > value.MaxDocSize:
			return nil, record.ErrTooLarge
		}
		if b.Add(r.names[i], v); i == 0 && r.metaField != "" {
			b.Add(r.metaField, r.bucket.Doc.Get("meta"))
		}
	}
	r.rows++
	doc := b.Doc()
	return doc, value.Validate(doc)
}

// finish checks that no value of the bucket is left unread.
func (r *Reader) finish() error {
	if count, stated := r.bucket.Doc.At("control.count").Whole(); stated && count != r.rows {
		return errDamaged
	}
	for _, c := range r.columns[1:] {
		if _, err := c.next(); !errors.Is(err, io.EOF) {
			return errDamaged
		}
	}
	r.columns = nil
	return nil
}
