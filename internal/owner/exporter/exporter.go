// Package exporter writes a collection as Extended JSON, CSV or BSON, from one snapshot and in the
// order of insertion unless it is sorted.
package exporter

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/mongoquery/value"
)

// Options say what to export, and how.
type Options struct {
	DB, Collection string
	Filter, Sort   value.Doc
	Skip, Limit    int64
	// Fields are dotted paths. With none, every field is exported.
	Fields []string
	// Type is json, csv or bson.
	Type string
	// Form and Array are for JSON, and NoHeader for CSV.
	Form     extjson.Form
	Array    bool
	NoHeader bool
}

// A Result counts what was written.
type Result struct {
	Documents int64
	// Inexact counts the documents that JSON would not bring back bit for bit, and FirstInexact is the
	// position of the first, from one.
	Inexact, FirstInexact int64
	// Guarded counts the CSV cells that got an apostrophe, so that no spreadsheet runs them.
	Guarded int64
}

// An export is one run.
type export struct {
	Options
	Result
	runner owner.Runner
	out    *bufio.Writer
	buf    []byte
}

// Run writes the documents to w.
func Run(ctx context.Context, runner owner.Runner, w io.Writer, options Options) (Result, error) {
	e := &export{Options: options, runner: runner, out: bufio.NewWriterSize(w, 256<<10)}
	err := e.checkExists(ctx)
	switch {
	case err != nil:
	case e.Type == "csv":
		err = e.writeCSV(ctx)
	case e.Type == "bson":
		err = e.write(ctx, func(dst []byte, doc value.Doc) ([]byte, error) { return append(dst, doc...), nil })
	default:
		err = e.writeJSON(ctx)
	}
	return e.Result, errors.Join(err, e.out.Flush())
}

// checkExists keeps a misspelt name from passing for an empty backup.
func (e *export) checkExists(ctx context.Context) error {
	filter := value.NewDoc(value.F("name", value.String(e.Collection)))
	reply, err := e.runner.Run(ctx, owner.Command(e.DB, "listCollections", value.Int32(1), value.F("filter", filter.Value())))
	if err == nil && reply.At("cursor.firstBatch.0").IsMissing() {
		err = fmt.Errorf("there is no collection %s.%s", e.DB, e.Collection)
	}
	return err
}

func (e *export) each(ctx context.Context, visit func(value.Doc) error) error {
	return owner.Each(ctx, e.runner, owner.Command(e.DB, "find", value.String(e.Collection),
		value.F("filter", e.Filter.Value()), value.F("sort", e.Sort.Value()), value.F("projection", e.projection().Value()),
		value.F("skip", value.Int64(e.Skip)), value.F("limit", value.Int64(e.Limit)),
	), visit)
}

// projection keeps _id too, as mongoexport does. For CSV it keeps whole top-level fields, since a
// path there may name a position in an array.
func (e *export) projection() value.Doc {
	var b value.Builder
	var kept []string
	for _, path := range e.Fields {
		if e.Type == "csv" {
			path, _, _ = strings.Cut(path, ".")
		}
		if !slices.Contains(kept, path) {
			kept = append(kept, path)
			b.Add(path, value.Int32(1))
		}
	}
	return b.Doc()
}

// write appends each document's encoding to the output.
func (e *export) write(ctx context.Context, encode func(dst []byte, doc value.Doc) ([]byte, error)) error {
	return e.each(ctx, func(doc value.Doc) (err error) {
		e.Documents++
		if e.buf, err = encode(e.buf[:0], doc); err == nil {
			_, err = e.out.Write(e.buf)
		}
		return err
	})
}

func (e *export) writeJSON(ctx context.Context) error {
	parser := extjson.Parser{Lenient: true}
	opening, between, closing := "", "\n", "\n"
	if e.Array {
		opening, between, closing = "[\n", ",\n", "\n]\n"
	}
	if _, err := e.out.WriteString(opening); err != nil {
		return err
	}
	err := e.write(ctx, func(dst []byte, doc value.Doc) ([]byte, error) {
		if e.Documents > 1 {
			dst = append(dst, between...)
		}
		start := len(dst)
		dst = e.Form.Append(dst, doc.Value())
		if back, _, err := parser.Parse(dst[start:]); err != nil || !bytes.Equal(back, doc) {
			if e.Inexact++; e.Inexact == 1 {
				e.FirstInexact = e.Documents
			}
		}
		return dst, nil
	})
	if e.Documents == 0 {
		closing = closing[1:]
	}
	if err == nil {
		_, err = e.out.WriteString(closing)
	}
	return err
}
