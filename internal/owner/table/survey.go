package table

import (
	"fmt"
	"regexp"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// A sighting counts cells of one kind, and keeps the first.
type sighting struct {
	count, line int64
	text        string
}

func (s *sighting) add(text string, line int64) {
	if s.count++; s.count == 1 {
		s.text, s.line = strings.Clone(text), line
	}
}

// A survey is what a column's cells have been like, so that the owner hears of text that they may
// have meant as something else.
type survey struct {
	numbers                      int64
	commaNumbers, digits, stored sighting
	dates, words, amounts        sighting
	padded, unnamed, unmatched   sighting
	// grouped counts numbers such as 1.250, and plainPoint is set by one whose point cannot mark thousands.
	grouped, marked sighting
	plainPoint      bool
	// serials counts numbers that could be a spreadsheet's dates, in a column that seems to hold dates.
	serials     sighting
	namedAsDate bool
}

var (
	withUnit   = regexp.MustCompile(`^-?(\p{Sc} ?-?\d[\d.,]*|\d[\d.,]*( ?[%\p{Sc}]| [\pL°]{1,3}))$`)
	dateWord   = regexp.MustCompile(`(?i)date|datum|fecha|day|time|born|birth|dob\b|since|until|due|expir|when|created|updated|joined|hired|signup|start|\bend|[_ ](at|on)$|(?-i:[a-z](At|On))$`)
	thousands  = regexp.MustCompile(`^ *[-+]?[1-9]\d{0,2}(\.\d{3})+ *$`)
	wordedDate = regexp.MustCompile(`^\d\d?[ -]\pL{3,9}[ -]\d{4}$`)
)

// The serial numbers of 1930 and 2070 bound those that are taken for dates.
const firstLikelySerial, lastLikelySerial = 10_959, 62_094

// number counts a cell that has become a number.
func (s *survey) number(v value.Value, written string, line int64) {
	s.numbers++
	if s.namedAsDate && v.Float() >= firstLikelySerial && v.Float() < lastLikelySerial {
		s.serials.add(written, line)
	}
	if v.Type() == value.TypeDouble && !s.plainPoint && strings.IndexByte(written, '.') >= 0 {
		if s.plainPoint = !thousands.MatchString(written); !s.plainPoint {
			s.grouped.add(written, line)
		}
	}
}

// text counts a cell that stays text.
func (s *survey) text(written string, from *cell, line int64, o *Options) {
	if written == "" {
		return
	}
	if !from.quoted && (written[0] == ' ' || written[len(written)-1] == ' ') {
		s.padded.add(written, line)
	}
	if len(written) > 1 && written[0] == '\'' && strings.IndexByte("=+-@0123456789", written[1]) >= 0 {
		s.marked.add(written, line)
	}
	const longestFigure = 40
	isFigure := len(written) <= longestFigure && (written[0]-'0' <= 9 || written[0] == '-' || written[0] == '+')
	if s.words.count == 0 && withUnit.MatchString(written) {
		s.amounts.add(written, line)
	}
	switch {
	case !isFigure:
		s.words.add(written, line)
	case !from.value.IsMissing() && (parseNumber(written).IsNumber() || wordedDate.MatchString(written) || !parseDate(written, "ymd").IsMissing()):
		s.stored.add(written, line)
	case o.Decimal == "" && thousands.MatchString(written):
		s.grouped.add(written, line)
	case strings.Trim(written[1:], "0123456789.") == "" && strings.Count(written, ".") <= 1 && len(written) > 1:
		s.digits.add(written, line)
	case o.Decimal == "" && strings.Contains(written, ",") && (withDecimalComma.MatchString(written) || withDecimalPoint.MatchString(written)):
		s.commaNumbers.add(written, line)
	case o.Dates != "" && s.unmatched.count == 0 && numericDate.MatchString(written):
		s.unmatched.add(written, line)
	case o.Dates == "" && s.dates.count == 0 && strings.IndexAny(written, "-/.") <= 2 && numericDate.MatchString(written):
		s.dates.add(written, line)
	default:
		s.words.add(written, line)
	}
}

func (s *survey) mostlyNumbers() bool { return s.numbers+s.commaNumbers.count > s.words.count }

func (s *survey) notes(column string, pointInDoubt bool) (notes []string) {
	for _, n := range []struct {
		sighting
		matters bool
		meaning string
	}{
		{s.unnamed, true, "is in a column without a name"},
		{s.digits, true, "stays text, since a number would lose a leading zero, a plus sign or digits"},
		{s.stored, true, "is stored as text, and stays so; --columnsHaveTypes reads it as a number or a date"},
		{s.commaNumbers, s.mostlyNumbers(), "stays text, since its comma may be a decimal comma or separate thousands; --decimal comma or --decimal point reads it as a number"},
		{s.grouped, pointInDoubt && !s.plainPoint, "may have a point between thousands, but a point is read as the decimal mark; --decimal comma or --decimal point settles it"},
		{s.serials, s.serials.count == s.numbers, "stays a number, but may be a spreadsheet's serial number of a date; --serialDates " + column + " reads it as one"},
		{s.marked, true, "keeps its apostrophe, which an export may have added to mark it as text; --markText removes it"},
		{s.dates, true, "stays text, since such dates may have the day or the month first; --dates dmy or --dates mdy reads them as dates"},
		{s.unmatched, true, "stays text, since it is not a date with a whole year in the order of --dates"},
		{s.words, s.mostlyNumbers(), "is text among numbers; --missing leaves such cells out, and --columnsHaveTypes rejects them"},
		{s.amounts, !s.mostlyNumbers(), "stays text, since it has a currency or a unit beside its number"},
		{s.padded, true, "keeps the spaces around it; --trim removes them"},
	} {
		if n.count > 0 && n.matters {
			notes = append(notes, fmt.Sprintf("column %q: %s on line %d %s", column, record.Excerpt(n.text), n.line, n.meaning))
		}
	}
	return notes
}
