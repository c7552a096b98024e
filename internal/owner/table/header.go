package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/qshield/internal/owner/record"
)

// headRows is how many rows are read ahead to find the delimiter and the header.
const headRows = 50

// readHead returns the first rows that are not blank and lie below the skipped lines.
func readHead(read func() (row, error), skip *int64) (head []row, err error) {
	const enough = 1 << 20
	for size := 0; len(head) < headRows && size < enough; {
		next, err := read()
		if err != nil {
			return head, record.UnlessEnd(err)
		}
		if !next.isBlank() && (skip == nil || next.line > *skip) {
			next.cells = slices.Clone(next.cells)
			head, size = append(head, next), size+len(next.text)
		}
	}
	return head, nil
}

// start finds the header and makes the columns.
func (r *Reader) start() (err error) {
	r.shape = &shape{}
	r.epoch = cmp.Or(r.epoch, epoch1900)
	if r.ahead, err = readHead(r.read, r.options.Skip); err != nil || len(r.ahead) == 0 {
		return err
	}
	names, line := r.options.Fields, r.ahead[0].line
	if names == nil || r.options.Headerline {
		if line, err = r.takeHeader(); err != nil {
			return err
		}
	}
	if names == nil {
		for _, c := range r.header {
			names = append(names, c.text)
		}
	} else {
		r.options.Ragged = true
	}
	for _, name := range names {
		c, err := r.newColumn(name)
		if err != nil {
			return &record.Error{Line: line, Cause: err}
		}
		r.columns = append(r.columns, c)
	}
	for _, name := range r.options.Serials {
		if !slices.ContainsFunc(r.columns, func(c *column) bool { return c.name == name && c.parse == nil }) {
			return fmt.Errorf("--serialDates: there is no column %q without a type", name)
		}
	}
	if err := r.arrange(); err != nil {
		return record.Refuse(line, "%w; give the columns other names with --fields and --headerline", err)
	}
	return nil
}

func (r *Reader) takeHeader() (line int64, err error) {
	at := 0
	if r.options.Skip == nil {
		at = findHeader(r.ahead)
	}
	if at > 0 && r.options.Headerline {
		r.notef("--headerline makes line %d the header, but it looks like a title; --skip %d leaves a title out", r.ahead[0].line, r.ahead[at].line-1)
		at = 0
	}
	header := r.ahead[at]
	if header.fault != nil {
		return 0, record.Refuse(header.line, "in the header: %w", header.fault)
	}
	if at > 0 {
		r.notef("the header is on line %d; the title above it, from %s, is left out (--skip N says how many lines to leave out)",
			header.line, record.Excerpt(r.ahead[0].text))
	}
	if !slices.ContainsFunc(header.cells, func(c cell) bool { return !c.isBlank() && !isNumber(c) }) && r.options.Fields == nil {
		r.notef("the header on line %d has only numbers; if it is data, name the columns with --fields", header.line)
	}
	// A header with a space after each delimiter shows that such spaces are layout.
	padded := len(header.cells) > 1
	for i, c := range header.cells {
		padded = padded && (i == 0 || c.text == "" || c.quoted || c.text[0] == ' ')
		if header.cells[i].text = cleanName(c.text); r.options.MarkText {
			header.cells[i].text = strings.TrimPrefix(header.cells[i].text, "'")
		}
	}
	if padded && slices.ContainsFunc(header.cells[1:], func(c cell) bool { return !c.quoted && c.text != "" }) {
		r.options.Trim = true
		r.notef("spaces around cells are removed, since the header has them too")
	}
	r.header, r.headerLine, r.ahead = header.cells, header.line, r.ahead[at+1:]
	return header.line, nil
}

func cleanName(name string) string { return strings.TrimSpace(strings.TrimPrefix(name, "\ufeff")) }

func isNumber(c cell) bool { return parseNumber(strings.TrimSpace(c.text)).IsNumber() }

// extent counts the cells up to the last that is not blank.
func extent(cells []cell) int {
	n := len(cells)
	for n > 0 && cells[n-1].isBlank() {
		n--
	}
	return n
}

// commonest returns the measure that most rows have, and how many do. The larger wins a tie.
func commonest(rows []row, measure func([]cell) int) (size, count int) {
	counts := map[int]int{}
	for _, r := range rows {
		if r.fault != nil {
			continue
		}
		n := measure(r.cells)
		if counts[n]++; counts[n] > count || counts[n] == count && n > size {
			size, count = n, counts[n]
		}
	}
	return size, count
}

// findHeader returns the first row that fills most of the table's width. A lone cell above it is a
// title. Fuller rows are passed over only for a row that has no number, which data would have.
func findHeader(head []row) int {
	width, _ := commonest(head, extent)
	fuller := -1
	for i, r := range head {
		filled := 0
		for at, c := range r.cells {
			if at == 0 || !c.isBlank() { // an index column has no name
				filled++
			}
		}
		isHeader := r.fault != nil || filled > max(2, width/2) || filled >= width
		switch {
		case isHeader && fuller >= 0 && slices.ContainsFunc(r.cells, isNumber):
			return fuller
		case isHeader:
			return i
		case filled > 1 && fuller < 0:
			fuller = i
		}
	}
	return 0
}

// newColumn makes the column that is to follow those that the table has.
func (r *Reader) newColumn(spec string) (*column, error) {
	c := &column{name: spec, named: spec != ""}
	switch {
	case !c.named:
		c.name = fmt.Sprint("field", len(r.columns))
	case r.options.Typed:
		if err := c.declare(spec); err != nil {
			return nil, err
		}
	}
	if slices.Contains(r.options.Serials, c.name) {
		c.epoch = r.epoch
	}
	c.seen.namedAsDate = dateWord.MatchString(c.name)
	return c, nil
}
