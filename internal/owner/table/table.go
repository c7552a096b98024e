// Package table reads rows, from delimited text or a workbook, as documents.
//
// It follows mongoimport: a cell is an int, a long, a double or else text, and a dotted name nests.
// But it changes nothing silently. A number that would lose digits stays text, and what can be read in
// two ways is either kept as written, with a note, or refused with the flag that settles it.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// surveyedRows is how many rows [Reader.Check] types, to see how each column writes its values.
const surveyedRows = 10_000

// Options are the owner's flags. The zero value detects everything.
type Options struct {
	// Type is csv or tsv if a flag says so, and Extension if the file's name does.
	Type, Extension string
	// Fields names the columns, and the first row is then data. With Headerline, the first row is the
	// header, and no title is looked for above it.
	Fields     []string
	Headerline bool
	// Skip, if not nil, is the number of lines above the header.
	Skip *int64
	// Typed means that each name ends in a type, and Grace is what to do with a cell that is not of
	// it: autoCast, skipField, skipRow or stop.
	Typed bool
	Grace string
	// IgnoreBlanks leaves empty cells out, and Missing the cells with these texts.
	IgnoreBlanks bool
	Missing      []string
	// Trim removes the spaces around cells that are not quoted.
	Trim bool
	// Ragged accepts rows with more or fewer cells than there are names.
	Ragged bool
	// Decimal is comma, point or text; Dates is dmy, mdy or ymd; RepeatedHeader is skip or keep.
	Decimal, Dates, RepeatedHeader string
	// ArrayFields says whether tags.0 and tags[0] are elements of an array. If it is nil, only the second is.
	ArrayFields *bool
	// MarkText makes a cell that starts with an apostrophe text, without that apostrophe.
	MarkText bool
	// Serials names the columns whose numbers are days, as a spreadsheet counts them.
	Serials []string
	// Merged is fill to give each of a workbook's merged cells the value, or first to leave it in one.
	Merged string
	// Delimiter separates the cells of a text, and Sheet names a workbook's sheet.
	Delimiter byte
	Sheet     string
}

// A cell of a workbook has its value already. Any other has only its text.
type cell struct {
	text   string
	quoted bool
	value  value.Value
}

func (c cell) isBlank() bool { return c.text == "" || !c.quoted && strings.TrimSpace(c.text) == "" }

// A row's cells are valid until the next row is read.
type row struct {
	line  int64
	cells []cell
	text  string
	fault error
}

func (r row) isBlank() bool {
	if len(r.cells) == 1 && r.cells[0].quoted { // how writers tell one empty cell from an empty line
		return false
	}
	return r.fault == nil && !slices.ContainsFunc(r.cells, func(c cell) bool { return !c.isBlank() })
}

// A Reader is a [record.Reader] of a table.
type Reader struct {
	options Options
	read    func() (row, error)
	// sparse means that rows omit their last cells if these are blank.
	sparse bool
	// commaIsDecimal means that cells are separated as they are where numbers have decimal commas.
	commaIsDecimal bool
	// laterNotes tells what the reading of rows has found. merges is nil unless they are to be filled.
	laterNotes func() []string
	merges     *merges
	// epoch is the day from which a spreadsheet's serial numbers count.
	epoch time.Time

	ahead  []row
	header []cell
	// headerLine is zero if the table has no header.
	headerLine int64
	columns    []*column
	shape      *shape
	notes      []string

	values []value.Value
	doc    []byte
	last   record.Record // only Line, and the first cell as Text
}

// Notes implements [record.Reader].
func (r *Reader) Notes() []string {
	notes := slices.Concat(r.notes, r.laterNotes())
	for _, c := range r.columns {
		notes = append(notes, c.seen.notes(c.name, r.commaIsDecimal && r.options.Decimal == "")...)
	}
	if label := strings.ToLower(strings.Trim(r.last.Text, " :")); slices.Contains([]string{"total", "totals", "grand total", "sum"}, label) {
		notes = append(notes, fmt.Sprintf("line %d looks like a row of totals, and is imported like any other", r.last.Line))
	}
	return notes
}

func (r *Reader) notef(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

// Next implements [record.Reader].
func (r *Reader) Next() (record.Record, error) {
	next, err := r.dataRow()
	if err != nil {
		return record.Record{}, err
	}
	return r.convert(next)
}

// Check implements [record.Reader].
func (r *Reader) Check() error {
	for n := 0; ; n++ {
		next, err := r.dataRow()
		if err != nil {
			return errors.Join(record.UnlessEnd(err), r.ambiguity())
		}
		// With types, any cell can stop the import.
		if n < surveyedRows || len(next.text) > value.MaxDocSize/2 || r.options.Typed && r.options.Grace == "stop" {
			if _, err := r.convert(next); err != nil {
				return err
			}
		}
	}
}

func (r *Reader) ambiguity() error {
	for _, c := range r.columns {
		if commas := c.seen.commaNumbers; r.commaIsDecimal && commas.count > 0 && c.seen.mostlyNumbers() {
			return record.Refuse(commas.line, "column %q has %s, whose comma may be a decimal comma or separate thousands; "+
				"pass --decimal comma, --decimal point, or --decimal text to keep such cells as they are", c.name, record.Excerpt(commas.text))
		}
	}
	return nil
}

func (r *Reader) dataRow() (next row, err error) {
	for {
		if len(r.ahead) > 0 {
			next, r.ahead = r.ahead[0], r.ahead[1:]
		} else if next, err = r.read(); err != nil {
			return next, err
		}
		switch {
		case next.isBlank():
		case r.options.RepeatedHeader == "keep" || !r.repeatsHeader(next):
			if len(next.cells) > 0 {
				r.last = record.Record{Line: next.line, Text: next.cells[0].text}
			}
			if r.merges != nil {
				err = r.merges.fill(&next)
			}
			return next, err
		case r.options.RepeatedHeader != "skip":
			return next, record.Refuse(next.line, "the header is repeated here, as when files are joined; "+
				"pass --repeatedHeader skip, or --repeatedHeader keep if it is data")
		}
	}
}

func (r *Reader) repeatsHeader(next row) bool {
	return len(r.header) > 1 && slices.EqualFunc(next.cells, r.header, func(c, name cell) bool { return cleanName(c.text) == name.text })
}

func (r *Reader) convert(next row) (record.Record, error) {
	rec := record.Record{Line: next.line, Fault: next.fault}
	if rec.Fault == nil {
		rec.Fault = r.checkWidth(next)
	}
	if rec.Fault == nil {
		if rec.Fault = r.typeCells(next); rec.Fault != nil && r.options.Grace == "stop" {
			return rec, record.Refuse(next.line, "%w; --parseGrace can skip the field or the row instead", rec.Fault)
		}
	}
	if rec.Fault != nil {
		rec.Text = next.text
		return rec, nil
	}
	r.doc = r.shape.append(r.doc[:0], r.values)
	if rec.Doc = r.doc; len(r.doc) > value.MaxDocSize {
		return rec, &record.Error{Line: next.line, Cause: record.ErrTooLarge}
	}
	return rec, nil
}

// checkWidth gives a row that may be wider than the table its further columns.
func (r *Reader) checkWidth(next row) error {
	named := len(r.columns)
	if len(next.cells) == named {
		return nil
	}
	used := extent(next.cells)
	if r.options.Ragged {
		for i := named; i < used; i++ {
			c, _ := r.newColumn("") // only a name can be wrong
			if err := r.shape.add(c.name, pathOf(c.name, false, false), i); err != nil {
				return err
			}
			r.columns = append(r.columns, c)
		}
		return nil
	}
	if used > named || !r.sparse && len(next.cells) < extent(r.header) {
		return fmt.Errorf("the row has %d cells, but the header has %d; --ragged accepts such rows", len(next.cells), named)
	}
	return nil
}

func (r *Reader) typeCells(next row) (err error) {
	r.values = r.values[:0]
	for i, c := range r.columns {
		v := value.Missing
		if i < len(next.cells) {
			v, err = c.convert(&next.cells[i], next.line, &r.options)
		} else if r.sparse {
			v, err = c.convert(&cell{}, next.line, &r.options)
		}
		if err != nil {
			return err
		}
		r.values = append(r.values, v)
	}
	return nil
}
