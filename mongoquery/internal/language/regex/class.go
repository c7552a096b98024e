package regex

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A set is a list of ranges of characters, both ends included, in any order.
type set [][2]rune

// spans makes a set from pairs of first and last characters.
func spans(pairs string) set {
	s := set{}
	for pair := range slices.Chunk([]rune(pairs), 2) {
		s = append(s, [2]rune(pair))
	}
	return s
}

func tables(all ...*unicode.RangeTable) set {
	var s set
	add := func(low, high, stride rune) {
		if stride == 1 {
			s = append(s, [2]rune{low, high})
			return
		}
		for c := low; c <= high; c += stride {
			s = append(s, [2]rune{c, c})
		}
	}
	for _, table := range all {
		for _, r := range table.R16 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
		for _, r := range table.R32 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
	}
	return s
}

// unicodeSet returns the characters that have a property, or nil if there is no such property.
func unicodeSet(name string) set {
	switch name {
	case "Any":
		return set{{0, unicode.MaxRune}}
	case "L&":
		return tables(unicode.Lu, unicode.Ll, unicode.Lt)
	case "Xan":
		return tables(unicode.L, unicode.N)
	case "Xwd":
		return append(tables(unicode.L, unicode.N), [2]rune{'_', '_'})
	case "Xsp", "Xps":
		return tables(unicode.White_Space)
	}
	if table := cmp.Or(unicode.Categories[name], unicode.Scripts[name]); table != nil {
		return tables(table)
	}
	return nil
}

// posixClasses gives each class in ASCII, and the property that replaces it under (*UCP).
var posixClasses = map[string]struct{ ascii, property string }{
	"alnum": {"09AZaz", "Xan"}, "alpha": {"AZaz", "L"}, "ascii": {"\x00\x7f", ""}, "blank": {"\t\t  ", ""},
	"cntrl": {"\x00\x1f\x7f\x7f", "Cc"}, "digit": {"09", "Nd"}, "graph": {"!~", ""}, "lower": {"az", "Ll"},
	"print": {" ~", ""}, "punct": {"!/:@[`{~", ""}, "space": {"\t\r  ", "Xsp"}, "upper": {"AZ", "Lu"},
	"word": {"09AZ__az", "Xwd"}, "xdigit": {"09AFaf", ""},
}

// posix returns a named class, which is empty if the name is unknown.
func (t *translator) posix(name string) set {
	if t.caseless && (name == "lower" || name == "upper") {
		name = "alpha"
	}
	class := posixClasses[name]
	if t.ucp && class.property != "" {
		return unicodeSet(class.property)
	}
	return spans(class.ascii)
}

func (s set) complement() set {
	slices.SortFunc(s, func(a, b [2]rune) int { return cmp.Compare(a[0], b[0]) })
	gaps, next := set{}, rune(0)
	for _, r := range s {
		if r[0] > next {
			gaps = append(gaps, [2]rune{next, r[0] - 1})
		}
		next = max(next, r[1]+1)
	}
	if next <= unicode.MaxRune {
		gaps = append(gaps, [2]rune{next, unicode.MaxRune})
	}
	return gaps
}

// folded adds the other cases of each character.
func (s set) folded() set {
	for _, r := range s {
		for _, cased := range unicode.CaseRanges {
			for c := max(r[0], rune(cased.Lo)); c <= min(r[1], rune(cased.Hi)); c++ {
				for other := unicode.SimpleFold(c); other != c; other = unicode.SimpleFold(other) {
					if other < r[0] || other > r[1] {
						s = append(s, [2]rune{other, other})
					}
				}
			}
		}
	}
	return s
}

func (s set) appendTo(out []byte) []byte {
	if len(s) == 0 {
		return append(out, `[^\s\S]`...)
	}
	out = append(out, '[')
	for _, r := range s {
		// Surrogates have no UTF-8 form, and no subject holds one.
		if !utf8.ValidRune(r[0]) {
			r[0] = 0xE000
		}
		if !utf8.ValidRune(r[1]) {
			r[1] = 0xD7FF
		}
		if r[0] <= r[1] {
			out = appendRune(append(appendRune(out, r[0]), '-'), r[1])
		}
	}
	return append(out, ']')
}

func appendRune(out []byte, c rune) []byte {
	const hex = "0123456789abcdef"
	if c < utf8.RuneSelf && !strings.ContainsRune(wordChars, c) {
		return append(out, '\\', 'x', hex[c>>4], hex[c&15])
	}
	return utf8.AppendRune(out, c)
}

func (t *translator) emitSet(s set) {
	t.emit("")
	t.out = s.appendTo(t.out)
}

// class translates what follows an opening bracket.
func (t *translator) class() error {
	if _, named := posixName("[" + t.rest); named {
		return invalid("POSIX named classes are supported only within a class")
	}
	negated := t.take("^")
	// Case folding applies to the characters listed, and not to named sets.
	var listed, named set
	for first := true; first || !t.take("]"); first = false {
		if t.take(`\Q`) {
			text, _ := t.until(`\E`)
			for _, c := range text {
				listed = append(listed, [2]rune{c, c})
			}
			continue
		}
		low, s, err := t.member()
		if err != nil {
			return err
		}
		if s != nil {
			if named = append(named, s...); len(named) > maxPattern {
				return invalid("regular expression is too large")
			}
			continue
		}
		high := low
		if !strings.HasPrefix(t.rest, "-]") && t.take("-") {
			if high, s, err = t.member(); err != nil {
				return err
			}
			if s != nil || high < low {
				return invalid("invalid range in character class")
			}
		}
		listed = append(listed, [2]rune{low, high})
	}
	if t.caseless {
		listed = listed.folded()
	}
	if listed = append(listed, named...); negated {
		listed = listed.complement()
	}
	t.emitSet(listed)
	return nil
}

// member reads one character or, if the set is not nil, one named set within a class.
func (t *translator) member() (rune, set, error) {
	if name, named := posixName(t.rest); named {
		t.until(":]")
		name, negated := strings.CutPrefix(name, "^")
		s := t.posix(name)
		if len(s) == 0 {
			return 0, nil, invalid("unknown POSIX class name")
		}
		if negated {
			s = s.complement()
		}
		return 0, s, nil
	}
	switch {
	case t.rest == "":
		return 0, nil, invalid("missing terminating ] for character class")
	case t.take(`\`):
		return t.escapedMember()
	}
	return t.next(), nil, nil
}

// posixName returns the name if s starts with [:name:].
func posixName(s string) (string, bool) {
	s, opened := strings.CutPrefix(s, "[:")
	if !opened {
		return "", false
	}
	s, _, closed := strings.Cut(s, "]")
	name, named := strings.CutSuffix(s, ":")
	return name, closed && named
}
