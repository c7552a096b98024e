// Package exporter writes data out in plaintext, from one snapshot: a collection as a file of documents
// or a table, or whole databases as mongodump would. Documents come in the order of insertion unless they
// are sorted.
package exporter

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/mongoquery/value"
)

const bufferSize = 256 << 10

// Options say what to export, and how.
type Options struct {
	DB, Collection string
	Filter, Sort   value.Doc
	Skip, Limit    int64
	// Fields are dotted paths. With none, every field is exported.
	Fields []string
	// Type is json, bson, csv, tsv, xlsx or parquet.
	Type string
	// Form, Array and Pretty are for JSON.
	Form          extjson.Form
	Array, Pretty bool
	// NoHeader is for tables. MarkText is for CSV and TSV, where it marks text that looks like something else.
	NoHeader, MarkText bool
}

// A Result counts what was written.
type Result struct {
	Documents int64
	// Inexact counts the documents that JSON would not bring back bit for bit, and FirstInexact is the
	// position of the first, from one.
	Inexact, FirstInexact int64
	// Guarded counts the cells that got an apostrophe, NumberLike the unmarked texts that would come back
	// as numbers, and Quoted the cells of TSV that needed quotes.
	Guarded, NumberLike, Quoted int64
	// JSONColumns are the columns of Parquet whose values have no one type of that format.
	JSONColumns []string
}

// An export is one run.
type export struct {
	Options
	Result
	snapshot snapshot
	out      *bufio.Writer
}

// Run writes the documents to w.
func Run(ctx context.Context, runner owner.Runner, w io.Writer, options Options) (Result, error) {
	e := &export{Options: options, snapshot: snapshot{runner: runner}, out: bufio.NewWriterSize(w, bufferSize)}
	defer e.snapshot.close(ctx)
	if err := e.checkExists(ctx); err != nil {
		return e.Result, err
	}
	documents, err := e.find(ctx)
	switch {
	case err != nil:
	case e.Type == "bson":
		err = e.write(ctx, documents, func(doc value.Doc) ([]byte, error) { return doc, nil })
	case e.Type == "json":
		err = e.writeJSON(ctx, documents)
	default:
		err = e.writeTable(ctx, documents)
	}
	return e.Result, errors.Join(err, e.out.Flush())
}

// checkExists keeps a misspelt name from passing for an empty backup.
func (e *export) checkExists(ctx context.Context) error {
	filter := value.NewDoc(value.F("name", value.String(e.Collection)))
	reply, err := e.snapshot.runner.Run(ctx, owner.Command(e.DB, "listCollections", value.Int32(1), value.F("filter", filter.Value())))
	if err == nil && reply.At("cursor.firstBatch.0").IsMissing() {
		err = fmt.Errorf("there is no collection %s.%s", e.DB, e.Collection)
	}
	return err
}

func (e *export) find(ctx context.Context) (*cursor, error) {
	return e.snapshot.open(ctx, e.DB, e.Collection,
		value.F("filter", e.Filter.Value()), value.F("sort", e.Sort.Value()), value.F("projection", e.projection().Value()),
		value.F("skip", value.Int64(e.Skip)), value.F("limit", value.Int64(e.Limit)))
}

// projection keeps _id too, as mongoexport does. A projection cannot pick a position in an array, so a
// path such as tags.0 keeps the whole array.
func (e *export) projection() value.Doc {
	var paths []string
	for _, path := range e.Fields {
		names := strings.Split(path, ".")
		if at := slices.IndexFunc(names[1:], func(name string) bool { return strings.Trim(name, "0123456789") == "" }); at >= 0 {
			names = names[:1+at]
		}
		paths = append(paths, strings.Join(names, ".")+".")
	}
	slices.Sort(paths)
	var b value.Builder
	for i, kept := 0, ""; i < len(paths); i++ {
		if kept == "" || !strings.HasPrefix(paths[i], kept) { // a path inside another would collide with it
			kept = paths[i]
			b.Add(strings.TrimSuffix(kept, "."), value.Int32(1))
		}
	}
	return b.Doc()
}

// write appends each document's encoding to the output.
func (e *export) write(ctx context.Context, documents *cursor, encode func(value.Doc) ([]byte, error)) error {
	return documents.each(ctx, func(doc value.Doc) error {
		e.Documents++
		encoded, err := encode(doc)
		if err == nil {
			_, err = e.out.Write(encoded)
		}
		return err
	})
}

func (e *export) writeJSON(ctx context.Context, documents *cursor) error {
	opening, between, closing := "", "\n", "\n"
	if e.Array {
		opening, between, closing = "[\n", ",\n", "\n]\n"
	}
	if _, err := e.out.WriteString(opening); err != nil {
		return err
	}
	parser := extjson.Parser{Lenient: true}
	var line []byte
	var indented bytes.Buffer
	err := e.write(ctx, documents, func(doc value.Doc) ([]byte, error) {
		if e.Documents > 1 {
			if _, err := e.out.WriteString(between); err != nil {
				return nil, err
			}
		}
		line = e.Form.Append(line[:0], doc.Value())
		if back, _, err := parser.Parse(line); err != nil || !bytes.Equal(back, doc) {
			if e.Inexact++; e.Inexact == 1 {
				e.FirstInexact = e.Documents
			}
		}
		if !e.Pretty {
			return line, nil
		}
		indented.Reset()
		err := json.Indent(&indented, line, "", "\t")
		return indented.Bytes(), err
	})
	if e.Documents == 0 {
		closing = closing[1:]
	}
	if err == nil {
		_, err = e.out.WriteString(closing)
	}
	return err
}
