// Package jsondoc finds the documents in a JSON file, however they are laid out.
package jsondoc

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/text"
)

// safeLine is a length of text from which no oversized document can come.
const safeLine = 1 << 20

// A layout is how a text arranges its documents. The first record shows it.
type layout string

const (
	lines    layout = "JSON, one document a line"
	sequence layout = "JSON documents"
	array    layout = "a JSON array"
)

// A Reader reads documents that stand on lines, follow one another, or fill arrays. Only where each
// has a line of its own can it go on after a syntax error.
type Reader struct {
	window    *text.Window
	parser    extjson.Parser
	layout    layout
	wantArray bool
	inArray   bool
}

// NewReader returns a reader of the text in a window. With wantArray, the text must be an array.
func NewReader(window *text.Window, wantArray bool) *Reader {
	return &Reader{window: window, wantArray: wantArray, parser: extjson.Parser{Lenient: true}}
}

// Notes implements [record.Reader].
func (r *Reader) Notes() (notes []string) {
	if r.layout != "" {
		notes = append(notes, string(r.layout))
	}
	if r.parser.LongNumbers > 0 {
		notes = append(notes, "whole numbers that are too long for a 64-bit integer stay text, to keep their digits")
	}
	return notes
}

// Next implements [record.Reader].
func (r *Reader) Next() (record.Record, error) {
	if err := r.seek(); err != nil {
		return record.Record{}, err
	}
	return r.parse()
}

// Check implements [record.Reader]. It passes over short lines, which at worst are bad records.
func (r *Reader) Check() error {
	for {
		if err := r.seek(); err != nil {
			return record.UnlessEnd(err)
		}
		if r.layout == lines {
			line, err := r.window.FirstLine()
			if err != nil {
				return err
			}
			if len(line) < safeLine && bytes.HasSuffix(line, []byte("}")) && !bytes.Contains(line, []byte("/*")) {
				r.window.Advance(len(line))
				continue
			}
		}
		if _, err := r.parse(); err != nil {
			return err
		}
	}
}

// seek moves to the start of the next record.
func (r *Reader) seek() error {
	for w := r.window; ; {
		view := w.Bytes()
		rest := bytes.TrimLeft(view, " \t\r\n,")
		w.Advance(len(view) - len(rest))
		comment, closed := extjson.CommentLength(rest)
		switch {
		case (len(rest) < len("//") || !closed) && !w.Complete():
			if err := w.Grow(); err != nil {
				return err
			}
		case !closed && rest[1] == '*':
			return record.Refuse(w.Line(), "a comment is opened and never closed")
		case comment > 0:
			w.Advance(comment)
		case len(rest) == 0 && r.inArray:
			return record.Refuse(w.Line(), "the JSON array has no closing bracket, so the file is cut off")
		case len(rest) == 0:
			return io.EOF
		case rest[0] == '[' && !r.inArray && (r.layout == "" || r.layout == array):
			r.layout, r.inArray = array, true
			w.Advance(1)
		case rest[0] == ']' && r.inArray:
			r.inArray = false
			w.Advance(1)
		case r.wantArray && !r.inArray:
			return record.Refuse(w.Line(), "--jsonArray was given, but this is not in an array")
		default:
			return nil
		}
	}
}

func (r *Reader) parse() (record.Record, error) {
	w := r.window
	doc, n, err := r.parser.Parse(w.Bytes())
	for ; errors.Is(err, extjson.ErrShort) && !w.Complete(); doc, n, err = r.parser.Parse(w.Bytes()) {
		if err := w.Grow(); err != nil {
			return record.Record{}, err
		}
	}
	if n == 0 {
		return r.skipLine(err)
	}
	written := w.Bytes()[:n]
	if r.layout == "" {
		if r.layout = lines; text.LineEnd(written) < n {
			r.layout = sequence
		}
	}
	rec := record.Record{Line: w.Line(), Doc: doc, Fault: err}
	if err != nil {
		rec.Text = string(written)
	}
	w.Advance(n)
	return rec, nil
}

// skipLine makes a bad record of a line that is not JSON, if the next line starts a record.
func (r *Reader) skipLine(cause error) (record.Record, error) {
	w := r.window
	if errors.Is(cause, extjson.ErrTooLarge) {
		return record.Record{}, &record.Error{Line: w.Line(), Cause: record.ErrTooLarge}
	}
	line, err := w.FirstLine()
	if err != nil {
		return record.Record{}, err
	}
	if r.layout == "" && bytes.HasPrefix(bytes.TrimLeft(w.Bytes()[len(line):], "\r\n"), []byte(`{"`)) {
		r.layout = lines
	}
	syntax, isSyntax := errors.AsType[*extjson.SyntaxError](cause)
	switch {
	case r.layout != lines && isSyntax:
		return record.Record{}, &record.Error{Line: w.Line() + text.CountLines(w.Bytes()[:syntax.Offset]), Cause: cause}
	case r.layout != lines:
		return record.Record{}, &record.Error{Line: w.Line(), Cause: fmt.Errorf("%w, so the file is cut off", cause)}
	case isSyntax && syntax.Offset > len(line):
		cause = errors.New("invalid JSON: the line ends in the middle of a record")
	}
	rec := record.Record{Line: w.Line(), Fault: cause, Text: string(line)}
	w.Advance(len(line))
	return rec, nil
}
