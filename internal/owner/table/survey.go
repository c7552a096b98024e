package table

import (
	"fmt"
	"regexp"
	"strings"

	"example.com/qshield/internal/owner/record"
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
	numbers                    int64
	commaNumbers, digits       sighting
	dates, words, amounts      sighting
	padded, unnamed, unmatched sighting
}

var withUnit = regexp.MustCompile(`^-?(\p{Sc} ?-?\d[\d.,]*|\d[\d.,]*( ?[%\p{Sc}]| [\pL°]{1,3}))$`)

// text counts a cell that stays text.
func (s *survey) text(cell string, quoted bool, line int64, o *Options) {
	if cell == "" {
		return
	}
	if !quoted && (cell[0] == ' ' || cell[len(cell)-1] == ' ') {
		s.padded.add(cell, line)
	}
	const longestFigure = 40
	isFigure := len(cell) <= longestFigure && (cell[0]-'0' <= 9 || cell[0] == '-' || cell[0] == '+')
	if s.words.count == 0 && withUnit.MatchString(cell) {
		s.amounts.add(cell, line)
	}
	switch {
	case !isFigure:
		s.words.add(cell, line)
	case strings.Trim(cell[1:], "0123456789.") == "" && strings.Count(cell, ".") <= 1 && len(cell) > 1:
		s.digits.add(cell, line)
	case o.Decimal == "" && strings.Contains(cell, ",") && (withDecimalComma.MatchString(cell) || withDecimalPoint.MatchString(cell)):
		s.commaNumbers.add(cell, line)
	case o.Dates != "" && s.unmatched.count == 0 && numericDate.MatchString(cell):
		s.unmatched.add(cell, line)
	case o.Dates == "" && s.dates.count == 0 && strings.IndexAny(cell, "-/.") <= 2 && numericDate.MatchString(cell):
		s.dates.add(cell, line)
	default:
		s.words.add(cell, line)
	}
}

func (s *survey) mostlyNumbers() bool { return s.numbers+s.commaNumbers.count > s.words.count }

func (s *survey) notes(column string) (notes []string) {
	for _, n := range []struct {
		sighting
		matters bool
		meaning string
	}{
		{s.unnamed, true, "is in a column without a name"},
		{s.digits, true, "stays text, since a number would lose a leading zero, a plus sign or digits"},
		{s.commaNumbers, s.mostlyNumbers(), "stays text, since its comma may be a decimal comma or separate thousands; --decimal comma or --decimal point reads it as a number"},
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
