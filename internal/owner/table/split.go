package table

import (
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
)

// maxColumns is far past any spreadsheet's width. It bounds the memory of one row.
const maxColumns = 100_000

// longestGuess is how far the end of a quoted cell is sought among lines that look like whole rows.
const longestGuess = 16 << 10

var (
	errUnclosed   = errors.New("a quote is opened and never closed")
	errAfterQuote = errors.New("a quoted cell is not closed before its delimiter; a quote inside it must be doubled")
	errTooWide    = errors.New("the row has more than 100,000 cells")
)

// A splitter cuts delimited text into rows. A quote counts only at the start of a cell. Within quotes,
// it is doubled or, failing that, follows a backslash.
type splitter struct {
	window    *text.Window
	delimiter byte
	// literal makes a quote a character like any other, as it is in mongoimport's TSV.
	literal bool
	// guessQuotes is for tabs without --type, since some writers of TSV quote and others do not. A quote
	// is then text if the rows have their width without it.
	guessQuotes bool
	// width is the number of cells that most rows have.
	width int
	// keepCRLF leaves the line ends in a quoted cell as they are.
	keepCRLF bool

	cells                   []cell
	unquoted, stray, joined sighting
}

func (s *splitter) read() (row, error) {
	w := s.window
	for len(w.Bytes()) == 0 || w.Bytes()[0] == '\n' || w.Bytes()[0] == '\r' {
		if len(w.Bytes()) > 0 {
			w.Advance(1)
		} else if w.Complete() {
			return row{}, io.EOF
		} else if err := w.Grow(); err != nil {
			return row{}, err
		}
	}
	line, err := w.FirstLine()
	if err != nil {
		return row{}, err
	}
	next := row{line: w.Line()}
	if next.text, next.fault, err = s.splitFrom(string(line)); err != nil {
		return next, err
	}
	if next.fault == nil && strings.IndexByte(next.text, '"') >= 0 {
		s.judgeQuotes(&next, len(line))
	}
	if next.fault == nil && !utf8.ValidString(next.text) {
		next.fault = text.ErrNotUTF8
	}
	next.cells = s.cells
	w.Advance(len(next.text))
	return next, nil
}

// judgeQuotes looks for a stray quote, which would silently join cells or rows.
func (s *splitter) judgeQuotes(next *row, firstLine int) {
	joinsLines := len(next.text) > firstLine
	switch doubtful := (joinsLines || len(s.cells) != s.width) && !s.literal && s.linesAreRows(next.text); {
	case doubtful && s.guessQuotes:
		s.stray.add("", next.line)
		s.literal, next.text = true, next.text[:firstLine]
		_, next.fault = s.split(next.text, true)
		s.literal = false
	case doubtful && joinsLines:
		s.joined.add("", next.line)
	case s.guessQuotes && slices.ContainsFunc(s.cells, func(c cell) bool { return c.quoted }):
		s.unquoted.add("", next.line)
	}
}

// splitFrom splits the row that starts with a line, looking further while a quote is open. A row that
// cannot be split is that line alone, so that one stray quote costs one record.
func (s *splitter) splitFrom(line string) (written string, fault, err error) {
	w := s.window
	for view := line; ; {
		if len(view) > 4*value.MaxDocSize {
			return "", nil, &record.Error{Line: w.Line(), Cause: record.ErrTooLarge}
		}
		last := w.Complete() && len(view) == len(w.Bytes())
		n, fault := s.split(view, last)
		switch {
		case fault == nil:
			return view[:n], nil, nil
		case last || !errors.Is(fault, errUnclosed):
			return line, fault, nil
		case s.guessQuotes && len(view) > longestGuess && s.linesAreRows(view):
			_, fault = s.split(line, true)
			return line, fault, nil
		}
		if view, err = s.widen(len(view)); err != nil {
			return "", nil, err
		}
	}
}

// widen returns whole lines from the start of the window, about twice as much as before.
func (s *splitter) widen(before int) (string, error) {
	for w := s.window; ; {
		view := w.Bytes()
		from := min(2*before+2, len(view))
		if end := from + text.LineEnd(view[from:]); end < len(view) || w.Complete() {
			return string(view[:end]), nil
		}
		if err := w.Grow(); err != nil {
			return "", err
		}
	}
}

// split reads the first row of some whole lines, and returns its length.
func (s *splitter) split(lines string, last bool) (n int, err error) {
	s.cells = s.cells[:0]
	for ; len(s.cells) < maxColumns; n++ {
		rest := lines[n:]
		size := s.bareLength(rest)
		next := cell{text: rest[:size]}
		if size > 0 && !s.literal && (rest[0] == '"' || rest[0] == ' ' || rest[0] == '=') {
			if next, size, err = s.quotedCell(rest, next, last); err != nil {
				return 0, err
			}
		}
		s.cells = append(s.cells, next)
		if n += size; n == len(lines) || lines[n] != s.delimiter {
			return n, nil
		}
	}
	return 0, errTooWide
}

func (s *splitter) bareLength(rest string) int {
	for i := range len(rest) {
		if c := rest[i]; c == s.delimiter || c == '\n' || c == '\r' {
			return i
		}
	}
	return len(rest)
}

// quotedCell returns the bare cell as it is if it turns out not to be quoted.
func (s *splitter) quotedCell(rest string, bare cell, last bool) (next cell, size int, err error) {
	next, size = bare, len(bare.text)
	if opening := len(rest) - len(strings.TrimLeft(rest, " ")); strings.HasPrefix(rest[opening:], `"`) {
		content, n, err := s.unquote(rest[opening+1:], false)
		if errors.Is(err, errAfterQuote) {
			if escaped, m, errEscaped := s.unquote(rest[opening+1:], true); errEscaped == nil {
				content, n, err = escaped, m, nil
			}
		}
		switch {
		case err == nil:
			next, size = cell{text: content, quoted: true}, opening+1+n
		case s.delimiter != '\t' || errors.Is(err, errUnclosed) && !last: // many writers of TSV never quote
			return next, 0, err
		}
	}
	// ="007" is how exports tell a spreadsheet to keep a cell as text.
	if inner, found := strings.CutPrefix(next.text, `="`); found && inner != "" && strings.IndexByte(inner, '"') == len(inner)-1 {
		inner = inner[:len(inner)-1]
		next = cell{text: inner, quoted: true, value: value.String(inner)}
	}
	return next, size, nil
}

// unquote reads from after an opening quote to the end of the cell.
func (s *splitter) unquote(rest string, backslashes bool) (content string, n int, err error) {
	var built []byte
	start := 0
	for i := 0; i < len(rest); i++ {
		c, hasNext := rest[i], i+1 < len(rest)
		switch {
		case hasNext && (c == '"' && rest[i+1] == '"' || c == '\r' && rest[i+1] == '\n' && !s.keepCRLF ||
			backslashes && c == '\\' && (rest[i+1] == '"' || rest[i+1] == '\\')):
			built = append(built, rest[start:i]...)
			i++
			start = i
		case c == '"':
			after := strings.TrimLeft(rest[i+1:], " ")
			if s.bareLength(after) > 0 {
				return "", 0, errAfterQuote
			}
			if content = rest[start:i]; start > 0 {
				content = string(built) + content
			}
			return content, len(rest) - len(after), nil
		}
	}
	return "", 0, errUnclosed
}
