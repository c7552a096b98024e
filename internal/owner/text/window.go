package text

import (
	"bytes"
	"errors"
	"io"

	"example.com/qshield/internal/owner/record"
)

const (
	firstWindow = SampleSize
	// maxWindow bounds one record's text. Escapes make text up to six times the size of its document.
	maxWindow = 128 << 20
)

// A Window is the unread start of a text. A parser looks at Bytes, calls Grow if its record runs past
// their end, and then takes the record with Advance.
type Window struct {
	source   io.Reader
	buf      []byte
	start    int
	line     int64
	complete bool
	afterCR  bool
}

// NewWindow returns an empty window at the first line.
func NewWindow(source io.Reader) *Window { return &Window{source: source, line: 1} }

// Bytes returns the text in view. It is valid until Grow.
func (w *Window) Bytes() []byte { return w.buf[w.start:] }

// Complete reports whether the view reaches the end of the text.
func (w *Window) Complete() bool { return w.complete }

// Line returns the line on which the view starts.
func (w *Window) Line() int64 { return w.line }

// Grow brings more text into view, or makes the window complete.
func (w *Window) Grow() error {
	rest := w.Bytes()
	if len(rest) >= maxWindow {
		return &record.Error{Line: w.line, Cause: record.ErrTooLarge}
	}
	if size := min(max(firstWindow, 4*len(rest)), maxWindow); size > cap(w.buf) {
		w.buf = make([]byte, size)
	}
	w.buf, w.start = w.buf[:copy(w.buf[:cap(w.buf)], rest)], 0
	for len(w.buf) < cap(w.buf) && !w.complete {
		n, err := w.source.Read(w.buf[len(w.buf):cap(w.buf)])
		w.buf = w.buf[:len(w.buf)+n]
		if w.complete = errors.Is(err, io.EOF); err != nil && !w.complete {
			return err
		}
	}
	return nil
}

// Advance takes n bytes out of view.
func (w *Window) Advance(n int) {
	if n == 0 {
		return
	}
	taken := w.Bytes()[:n]
	if w.afterCR && taken[0] == '\n' {
		w.line--
	}
	w.line += CountLines(taken)
	w.start, w.afterCR = w.start+n, taken[n-1] == '\r'
}

// FirstLine returns the view's first line, without its end, growing the view if need be.
func (w *Window) FirstLine() ([]byte, error) {
	for {
		view := w.Bytes()
		if end := LineEnd(view); end < len(view) || w.complete {
			return view[:end], nil
		}
		if err := w.Grow(); err != nil {
			return nil, err
		}
	}
}

// LineEnd returns the offset of the first CR or LF, or else the length.
func LineEnd(b []byte) int {
	const step = 512 // so that a text with only one of the two is not searched to its end for the other
	for at := 0; at < len(b); at += step {
		part := b[at:min(at+step, len(b))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return at + cr
		}
		if lf >= 0 {
			return at + lf
		}
	}
	return len(b)
}

// CountLines counts line ends: LF, CRLF and CR.
func CountLines(b []byte) int64 {
	n := bytes.Count(b, []byte{'\n'})
	if returns := bytes.Count(b, []byte{'\r'}); returns > 0 {
		n += returns - bytes.Count(b, []byte("\r\n"))
	}
	return int64(n)
}
