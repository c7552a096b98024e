package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

// MongoDB's text indexes follow Unicode 8, so a newer character is part of a word and never changes.
// Stored keys depend on the functions here, and a test pins their result for every character.
var unicode8 = rangetable.Assigned("8.0.0")

var asciiDelimiters = func() (table [utf8.RuneSelf]bool) {
	for r := range rune(utf8.RuneSelf) {
		table[r] = isDelimiter(r)
	}
	return table
}()

// isDelimiter reports whether a character ends a word.
func isDelimiter(r rune) bool {
	if r == 0x061E || r == 0x166D { // their class changed after Unicode 8
		return r == 0x166D
	}
	return unicode.In(r, unicode.White_Space, unicode.Pattern_Syntax) ||
		unicode.In(r, unicode.Dash, unicode.Hyphen, unicode.Quotation_Mark, unicode.Terminal_Punctuation) && unicode.Is(unicode8, r)
}

// laterDiacritics are the ranges of characters that became diacritics after Unicode 8.
var laterDiacritics = [][2]rune{
	{0x1063, 0x1064}, {0x1069, 0x106D}, {0x135D, 0x135F}, {0x1714, 0x1714}, {0x1ABE, 0x1ABE}, {0x1DFC, 0x1DFC},
	{0xA700, 0xA716}, {0xA789, 0xA78A}, {0x11046, 0x11046}, {0x16B30, 0x16B36},
}

func isDiacritic(r rune) bool {
	return unicode.Is(unicode.Diacritic, r) && unicode.Is(unicode8, r) &&
		!slices.ContainsFunc(laterDiacritics, func(span [2]rune) bool { return span[0] <= r && r <= span[1] })
}

func lowerASCII(s string) string {
	for i := range len(s) {
		if 'A' <= s[i] && s[i] <= 'Z' {
			lower := []byte(s)
			for j, c := range lower {
				if 'A' <= c && c <= 'Z' {
					lower[j] += 'a' - 'A'
				}
			}
			return string(lower)
		}
	}
	return s
}

// isPlainASCII reports whether a string is ASCII without its two diacritics.
func isPlainASCII(s string) bool {
	for i := range len(s) {
		if c := s[i]; c >= utf8.RuneSelf || c == '^' || c == '`' {
			return false
		}
	}
	return true
}

// foldCase is Unicode's simple case folding, with the dotted and dotless i of Turkish.
func (l *language) foldCase(s string) string {
	turkish := l.code == "tr"
	if !turkish && isPlainASCII(s) {
		return lowerASCII(s)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case turkish && (r == 'I' || r == 'İ'):
			return unicode.TurkishCase.ToLower(r)
		case r < utf8.RuneSelf:
			return unicode.ToLower(r)
		case r == 'İ' || r == 'ı' || !unicode.Is(unicode8, r):
			return r
		case unicode.Is(unicode.Cherokee, r):
			return unicode.ToUpper(r)
		}
		if folded := unicode.ToLower(unicode.ToUpper(r)); unicode.Is(unicode8, folded) {
			return folded
		}
		return r
	}, s)
}

// stripDiacritics removes marks that stand alone, and those that are part of a character.
func stripDiacritics(s string) string {
	if isPlainASCII(s) {
		return s
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r < utf8.RuneSelf && r != '^' && r != '`':
			return r
		case isDiacritic(r):
			return -1
		case !unicode.Is(unicode8, r):
			return r
		}
		parts := norm.NFD.String(string(r))
		bare := strings.Map(func(part rune) rune {
			if isDiacritic(part) {
				return -1
			}
			return part
		}, parts)
		if composed := []rune(norm.NFC.String(bare)); len(composed) == 1 {
			return composed[0]
		}
		return r
	}, s)
}
