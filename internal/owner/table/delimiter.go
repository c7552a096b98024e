package table

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"example.com/qshield/internal/owner/text"
)

// FromText returns a reader of the delimited text in a window.
func FromText(window *text.Window, options Options) (*Reader, error) {
	first, err := window.FirstLine()
	if err != nil {
		return nil, err
	}
	s := &splitter{window: window, delimiter: options.Delimiter, literal: options.Type == "tsv", keepCRLF: options.MarkText}
	r := &Reader{options: options, read: s.read, laterNotes: s.notes}
	const declaration = "sep="
	if line := bytes.Trim(first, `"`); len(line) > len(declaration) && bytes.EqualFold(line[:len(declaration)], []byte(declaration)) &&
		len(bytes.Trim(line[len(declaration)+1:], ",;")) == 0 {
		s.delimiter = cmp.Or(s.delimiter, line[len(declaration)])
		window.Advance(len(first))
	}
	sample := window.Bytes()[:min(len(window.Bytes()), text.SampleSize)]
	if s.delimiter == 0 {
		if s.delimiter, err = r.chooseDelimiter(sample); err != nil {
			return nil, err
		}
	}
	cut, err := r.try(sample, s.delimiter)
	if err != nil {
		return nil, err
	}
	s.width, s.guessQuotes = cut.width, s.delimiter == '\t' && options.Type == ""
	r.commaIsDecimal = s.delimiter != ','
	r.notef("a table separated by %s", delimiterName(s.delimiter))
	return r, r.start()
}

// A cut is how well a delimiter fits the first rows.
type cut struct {
	delimiter byte
	// width is the commonest number of cells, and score grows with the rows that have it.
	width, score int
}

func (r *Reader) try(sample []byte, delimiter byte) (cut, error) {
	s := splitter{window: text.NewWindow(bytes.NewReader(sample)), delimiter: delimiter}
	head, err := readHead(s.read, r.options.Skip)
	width, rows := commonest(head, func(cells []cell) int { return len(cells) })
	c := cut{delimiter: delimiter, width: width}
	if err != nil || width <= 1 || r.options.Headerline && len(head[0].cells) == 1 {
		return c, err
	}
	// The header breaks a tie.
	if c.score = 2 * rows; len(head[0].cells) == width && (r.options.Fields == nil || len(r.options.Fields) == width) {
		c.score++
	}
	return c, nil
}

// chooseDelimiter follows --type, and then the name of a .tsv file. Otherwise it takes the delimiter
// that cuts the most rows into the same number of cells. In a .csv file, commas win a tie.
func (r *Reader) chooseDelimiter(sample []byte) (byte, error) {
	best, rival := cut{delimiter: ','}, cut{}
	cuts := map[byte]cut{}
	for _, delimiter := range []byte(",\t;|") {
		c, err := r.try(sample, delimiter)
		if err != nil {
			return 0, err
		}
		switch cuts[delimiter] = c; {
		case c.score > best.score:
			best, rival = c, cut{}
		case c.score == 0 || c.score < best.score:
		case c.width > best.width && (best.delimiter != ',' || r.options.Extension != "csv"):
			best, rival = c, best
		default:
			rival = c
		}
	}
	switch fixed := cuts[map[string]byte{"csv": ',', "tsv": '\t'}[r.options.Type]]; {
	case r.options.Type == "" && r.options.Extension == "tsv":
		fixed = cuts['\t']
		fallthrough
	case fixed.delimiter != 0:
		if rival = (cut{}); best.score > fixed.score {
			rival = best
		}
		best = fixed
	}
	if rival.score > 0 {
		r.notef("%s would also cut the rows evenly, but are taken as text; --delimiter names the one between cells", delimiterName(rival.delimiter))
	}
	return best.delimiter, nil
}

func delimiterName(delimiter byte) string {
	switch delimiter {
	case ',':
		return "commas"
	case ';':
		return "semicolons"
	case '\t':
		return "tabs"
	case '|':
		return "bars"
	default:
		return fmt.Sprintf("%q", delimiter)
	}
}

// linesAreRows reports whether each line of a text has the table's width if quotes mean nothing.
func (s *splitter) linesAreRows(written string) bool {
	for line := range strings.FieldsFuncSeq(written, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if strings.Count(line, string(s.delimiter))+1 != s.width {
			return false
		}
	}
	return s.width > 1
}

// notes tells of rows whose quotes could be read in two ways.
func (s *splitter) notes() (notes []string) {
	for _, n := range []struct {
		sighting
		meaning string
	}{
		{s.unquoted, "the quotes around a cell are removed; --type tsv keeps them"},
		{s.stray, "a quote is taken as text, since the row has the right width without it; --type csv --delimiter tab lets it open a cell"},
		{s.joined, "a quoted cell runs over lines that look like whole rows; if they are, a quote is stray and must be doubled"},
	} {
		if n.count > 0 {
			notes = append(notes, fmt.Sprintf("line %d: %s", n.line, n.meaning))
		}
	}
	return notes
}
