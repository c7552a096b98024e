package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

// escapedCharacter is how a workbook writes a character that XML cannot hold.
var escapedCharacter = regexp.MustCompile(`_x(00[0-9A-Fa-f]{2}|FFF[EF])_`)

func (t richText) String() string {
	return escapedCharacter.ReplaceAllStringFunc(t.Plain+strings.Join(t.Runs, ""), func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16) // the pattern admits only such numbers
		return string(rune(code))
	})
}

type storedCell struct {
	Reference string   `xml:"r,attr"`
	Type      string   `xml:"t,attr"`
	Style     uint     `xml:"s,attr"`
	Value     *string  `xml:"v"`
	Formula   string   `xml:"f"`
	Inline    richText `xml:"is"`
}

// columnOf returns the position that the letters of a reference such as AB12 name, or -1 for none.
func columnOf(reference string) int {
	n := 0
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || n > maxColumns {
			break
		}
		n = n*26 + int(letter-'A') + 1
	}
	return n - 1
}

// A sheet streams its rows.
type sheet struct {
	book     *workbook
	elements *elements
	line     int64
	// lowest is the merged range that starts furthest down. The ranges are listed after the last row.
	lowest merge
}

// next reads the next row's element, and notes the merged ranges that it passes.
func (s *sheet) next(into any) error {
	for {
		start, err := s.elements.seek("row", "mergeCell")
		if err != nil {
			return err
		}
		if start.Name.Local == "row" {
			return s.elements.decoder.DecodeElement(into, &start)
		}
		var m merge
		if err := s.elements.decoder.DecodeElement(&m, &start); err != nil {
			return err
		}
		if m.locate() == nil && m.top > s.lowest.top {
			s.lowest = m
		}
	}
}

func (s *sheet) read() (row, error) {
	var stored struct {
		Number int64        `xml:"r,attr"`
		Cells  []storedCell `xml:"c"`
	}
	if err := s.next(&stored); errors.Is(err, io.EOF) {
		return row{}, err
	} else if err != nil {
		return row{}, &record.Error{Line: s.line + 1, Cause: damaged(err)}
	}
	s.line = max(s.line+1, stored.Number)
	next, size := row{line: s.line}, 0
	var texts []string
	for _, c := range stored.Cells {
		at := max(columnOf(c.Reference), len(next.cells))
		if at >= maxColumns {
			return next, &record.Error{Line: s.line, Cause: errTooWide}
		}
		converted, err := s.book.cell(c)
		if err != nil {
			next.fault = fmt.Errorf("cell %s %w", c.Reference, err)
		}
		if size += len(converted.text); size > value.MaxDocSize {
			return next, &record.Error{Line: s.line, Cause: record.ErrTooLarge}
		}
		next.cells = append(append(next.cells, make([]cell, at-len(next.cells))...), converted)
		texts = append(texts, converted.text)
	}
	next.cells, next.text = next.cells[:extent(next.cells)], strings.Join(texts, "\t")
	return next, nil
}

func textCell(s string) cell { return cell{text: s, value: value.String(s)} }

func (b *workbook) cell(c storedCell) (cell, error) {
	stored := *cmp.Or(c.Value, new(""))
	switch {
	case c.Type == "inlineStr":
		return textCell(c.Inline.String()), nil
	case c.Formula != "" && stored == "" && (c.Value == nil || c.Type != "str"):
		return cell{}, errors.New("has a formula that was never calculated; open the workbook in a spreadsheet and save it")
	case c.Type == "str" || c.Type == "e":
		return textCell(richText{Plain: stored}.String()), nil
	case stored == "":
		return cell{}, nil
	case c.Type == "s":
		i, err := strconv.Atoi(stored)
		if err != nil || i < 0 || i >= len(b.texts) {
			return cell{}, errors.New("refers to a text that the workbook does not have")
		}
		return textCell(b.texts[i]), nil
	case c.Type == "b":
		truth := parseBool(stored).Bool()
		return cell{text: strconv.FormatBool(truth), value: value.Bool(truth)}, nil
	case c.Type == "d":
		return cell{text: stored, value: cmp.Or(parseDate(stored, "ymd"), value.String(stored))}, nil
	}
	n, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return cell{}, fmt.Errorf("should hold a number, not %s", record.Excerpt(stored))
	}
	var format numberFormat
	if c.Style < uint(len(b.formats)) {
		format = b.formats[c.Style]
	}
	return b.numberCell(stored, n, format), nil
}

func (b *workbook) numberCell(spelling string, n float64, format numberFormat) cell {
	isWhole := n == math.Trunc(n) && math.Abs(n) < 1<<53
	switch {
	case format.hasDay && math.Abs(n) < lastSerial:
		t := serialDate(b.epoch, n)
		return cell{text: strings.TrimSuffix(t.Format(time.DateTime), " 00:00:00"), value: value.Date(t.UnixMilli())}
	case format.hasClock && n >= 0 && n < lastSerial:
		seconds := int64(math.Round(n * dayMillis / 1000))
		return textCell(fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60))
	case isWhole && n >= 0 && len(spelling) < format.zeros:
		return textCell(fmt.Sprintf("%0*d", format.zeros, int64(n)))
	case isWhole:
		return cell{text: strconv.FormatInt(int64(n), 10), value: value.Int(int64(n))}
	default:
		return cell{text: spelling, value: cmp.Or(parseNumber(spelling), value.Double(n))}
	}
}
