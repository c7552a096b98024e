package exporter

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"example.com/qshield/mongoquery/value"
)

// These are the limits of a spreadsheet. It keeps 15 digits of a number.
const (
	maxRows      = 1 << 20
	maxCellText  = 32_767
	maxWholeCell = 999_999_999_999_999
)

const (
	schemas       = "http://schemas.openxmlformats.org/"
	mainSpace     = `xmlns="` + schemas + `spreadsheetml/2006/main"`
	relationTypes = schemas + "officeDocument/2006/relationships"
	contentTypes  = "application/vnd.openxmlformats-officedocument.spreadsheetml."
	sheetPart     = "xl/worksheets/sheet1.xml"
)

// fixedParts are all of a workbook but its sheet. The styles are 0 for numbers, 1 for dates, and 2 for
// text, which stays text even when its cell is edited.
var fixedParts = [][2]string{
	{"[Content_Types].xml", `<Types xmlns="` + schemas + `package/2006/content-types">` +
		`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>` +
		`<Override PartName="/xl/workbook.xml" ContentType="` + contentTypes + `sheet.main+xml"/>` +
		`<Override PartName="/xl/styles.xml" ContentType="` + contentTypes + `styles+xml"/>` +
		`<Override PartName="/` + sheetPart + `" ContentType="` + contentTypes + `worksheet+xml"/></Types>`},
	{"_rels/.rels", `<Relationships xmlns="` + schemas + `package/2006/relationships">` +
		`<Relationship Id="rId1" Type="` + relationTypes + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`},
	{"xl/workbook.xml", `<workbook ` + mainSpace + ` xmlns:r="` + relationTypes + `"><sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>`},
	{"xl/_rels/workbook.xml.rels", `<Relationships xmlns="` + schemas + `package/2006/relationships">` +
		`<Relationship Id="rId1" Type="` + relationTypes + `/worksheet" Target="worksheets/sheet1.xml"/>` +
		`<Relationship Id="rId2" Type="` + relationTypes + `/styles" Target="styles.xml"/></Relationships>`},
	{"xl/styles.xml", `<styleSheet ` + mainSpace + `><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/></numFmts>` +
		`<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>` +
		`<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>` +
		`<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>` +
		`<cellXfs count="3"><xf numFmtId="0" xfId="0"/><xf numFmtId="164" xfId="0" applyNumberFormat="1"/><xf numFmtId="0" xfId="0" quotePrefix="1"/></cellXfs>` +
		`<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`},
}

// A workbook writes an .xlsx file of one sheet as its rows come. Libraries hold the sheet in memory or in
// a temporary file, where it would be plaintext.
type workbook struct {
	archive *zip.Writer
	sheet   io.Writer
	rows    int
	line    bytes.Buffer
}

func newWorkbook(out io.Writer) (*workbook, error) {
	w := &workbook{archive: zip.NewWriter(out)}
	for _, part := range append(fixedParts, [2]string{sheetPart, `<worksheet ` + mainSpace + `><sheetFormatPr defaultColWidth="19" defaultRowHeight="15"/><sheetData>`}) {
		var err error
		if w.sheet, err = w.archive.Create(part[0]); err == nil {
			_, err = io.WriteString(w.sheet, xml.Header+part[1])
		}
		if err != nil {
			return nil, err
		}
	}
	return w, nil
}

func (w *workbook) Write(row []value.Value) error {
	if w.rows++; w.rows > maxRows || len(row) > maxColumns {
		return fmt.Errorf("a sheet holds at most %d rows of %d cells; export parts with --skip and --limit, or another format", maxRows, maxColumns)
	}
	w.line.Reset()
	fmt.Fprintf(&w.line, `<row r="%d">`, w.rows)
	for i, v := range row {
		if v.IsNullish() {
			continue
		}
		fmt.Fprintf(&w.line, `<c r="%s%d" `, columnLetters(i), w.rows)
		if attribute, number := numberCell(v); number != "" {
			fmt.Fprintf(&w.line, `%s><v>%s</v></c>`, attribute, number)
		} else if err := w.text(cellText(v)); err != nil {
			return fmt.Errorf("column %s: %w", columnLetters(i), err)
		}
	}
	w.line.WriteString("</row>")
	_, err := w.line.WriteTo(w.sheet)
	return err
}

func columnLetters(i int) string {
	if i < 26 {
		return string(rune('A' + i))
	}
	return columnLetters(i/26-1) + columnLetters(i%26)
}

// numberCell returns no number for a value that a spreadsheet would change, which is then written as text.
func numberCell(v value.Value) (attribute, number string) {
	switch v.Type() {
	case value.TypeBool:
		return `t="b"`, map[bool]string{false: "0", true: "1"}[v.Bool()]
	case value.TypeInt32, value.TypeInt64:
		if n := v.Int64(); n >= -maxWholeCell && n <= maxWholeCell {
			return `t="n"`, cellText(v)
		}
	case value.TypeDouble:
		if x := v.Double(); !math.IsNaN(x) && !math.IsInf(x, 0) {
			return `t="n"`, cellText(v)
		}
	case value.TypeDecimal:
		if d := v.Decimal(); !d.IsNaN() && !d.IsInf() && d.Big().NumDigits() <= 15 && max(d.Big().Exponent, -d.Big().Exponent) < 290 {
			return `t="n"`, cellText(v)
		}
	case value.TypeDate: // spreadsheets count the days of early 1900 wrongly, and have none before
		const dayMillis, unixEpoch = 24 * 60 * 60 * 1000, 25_569
		if year := time.UnixMilli(v.Date()).UTC().Year(); year > 1900 && year <= 9999 {
			return `s="1"`, strconv.FormatFloat(float64(v.Date())/dayMillis+unixEpoch, 'f', -1, 64)
		}
	default:
	}
	return "", ""
}

// needsEscape matches a character that XML cannot hold, and the start of what would pass for the escape of one.
var needsEscape = regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]|_x[0-9A-Fa-f]{4}`)

func (w *workbook) text(text string) error {
	if !utf8.ValidString(text) {
		return errors.New("a workbook cannot hold text that is not UTF-8; --type bson keeps it")
	}
	if len(text) > maxCellText && len(utf16.Encode([]rune(text))) > maxCellText {
		return fmt.Errorf("a cell holds at most %d characters; leave the field out with --fields, or export another format", maxCellText)
	}
	w.line.WriteString(`s="2" t="inlineStr"><is><t xml:space="preserve">`)
	err := xml.EscapeText(&w.line, []byte(needsEscape.ReplaceAllStringFunc(text, func(found string) string {
		r, size := utf8.DecodeRuneInString(found)
		return fmt.Sprintf("_x%04X_%s", r, found[size:])
	})))
	w.line.WriteString("</t></is></c>")
	return err
}

func (w *workbook) Close() error {
	if _, err := io.WriteString(w.sheet, "</sheetData></worksheet>"); err != nil {
		return err
	}
	return w.archive.Close()
}
