package exporter

import (
	"strings"

	"example.com/qshield/internal/owner/table"
	"example.com/qshield/mongoquery/value"
)

// delimited writes CSV or TSV.
type delimited struct {
	*export
	line []byte
}

func (d *delimited) Write(row []value.Value) error {
	// In CSV, semicolons and tabs are quoted too, since some spreadsheets split at them.
	delimiter, special := byte(','), ",;\t\"\r\n"
	if d.Type == "tsv" {
		delimiter, special = '\t', "\t\r\n"
	}
	d.line = d.line[:0]
	for i, v := range row {
		if i > 0 {
			d.line = append(d.line, delimiter)
		}
		cell := d.marked(v)
		opensQuote := strings.HasPrefix(strings.TrimLeft(cell, " "), `"`)
		if strings.ContainsAny(cell, special) || opensQuote || d.Type == "csv" && strings.Trim(cell, " ") != cell || cell == "" && len(row) == 1 {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
			if d.Type == "tsv" {
				d.Quoted++
			}
		}
		d.line = append(d.line, cell...)
	}
	_, err := d.out.Write(append(d.line, '\n'))
	return err
}

// marked puts an apostrophe, a spreadsheet's own mark of text, before a cell that a spreadsheet would run.
// With MarkText it also marks any text that a reader could take for something else.
func (d *delimited) marked(v value.Value) string {
	cell, isText := cellText(v), v.Type() == value.TypeString
	switch bare := strings.TrimSpace(cell); {
	case !v.IsNumber() && isFormula(cell):
	case !isText:
		return cell
	case d.MarkText && (bare == "" || bare != cell || cell[0] == '\'' || cell[0]-'0' <= 9 || table.IsNumber(bare)):
	case table.IsNumber(bare):
		d.NumberLike++
		return cell
	default:
		return cell
	}
	d.Guarded++
	return "'" + cell
}

func isFormula(cell string) bool {
	cell = strings.TrimLeft(cell, " \n")
	return cell != "" && strings.IndexByte("=+-@\t\r", cell[0]) >= 0
}

func (d *delimited) Close() error { return nil }
