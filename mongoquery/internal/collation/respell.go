package collation

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	// joiner weighs nothing, and keeps its neighbours from being read as one letter.
	joiner = "\u034f"
	// last sorts after every letter, so a letter followed by it acts as the next letter of the alphabet.
	last = "\U0010FFFD"
	// accentedCyrillic are letters of their own in the tables. To ICU 57 they are accented letters,
	// except in the locales that list them in ownCyrillic.
	accentedCyrillic = "ѓќїўӑӓӗӝӟӥӧӱӳӵӹӭӛӫѷй"
)

// ownCyrillic holds the locales whose letters among accentedCyrillic are other than just й.
var ownCyrillic = map[string]string{"be": "йў", "bs_Cyrl": "", "mk": "ѓќ", "sr": "", "uk": "їй"}

// respellings holds pairs of a letter and what to weigh in its place, where ICU 57 has a rule that
// the tables lack.
var respellings = map[string][]string{
	"az":                        {"w", "z" + last},
	"de_AT@collation=phonebook": {"a\u0308", "a" + last, "o\u0308", "o" + last, "u\u0308", "u" + last, "ß", "ss" + last},
	"es@collation=traditional":  {"ch", "c" + last, "Ch", "C" + last, "ll", "l" + last, "Ll", "L" + last},
	"et":                        {"w", "v" + last},
	"haw":                       {"e", "a" + last, "i", "a" + last + last, "o", "a" + last + last + last, "u", "a" + last + last + last + last, "ʻ", "w" + last},
	"hy":                        {"և", "ք" + last},
	"kk":                        {"і", "ы" + last},
	"lv":                        {"y", "i\u20e1"},
}

// A respelling rewrites text so that the tables weigh it as ICU 57 does.
type respelling struct {
	always bool // and not only for Cyrillic text
	locale string
	pairs  *strings.Replacer // made when first needed
}

func newRespelling(locale string) respelling {
	return respelling{always: respellings[locale] != nil, locale: locale}
}

func (r *respelling) apply(s string) string {
	if !r.always && !strings.ContainsFunc(s, func(c rune) bool { return c >= 'Ѐ' && unicode.Is(unicode.Cyrillic, c) }) {
		return s
	}
	if r.pairs == nil {
		r.pairs = replacer(r.locale)
	}
	return r.pairs.Replace(norm.NFD.String(s))
}

func replacer(locale string) *strings.Replacer {
	own, listed := ownCyrillic[locale]
	if !listed {
		own = "й"
	}
	pairs := append([]string{}, respellings[locale]...)
	for _, letter := range accentedCyrillic {
		if parts := []rune(norm.NFD.String(string(letter))); !strings.ContainsRune(own, letter) {
			pairs = append(pairs, string(parts), string(parts[0])+joiner+string(parts[1:]))
		}
	}
	for _, text := range pairs {
		pairs = append(pairs, strings.ToUpper(text))
	}
	return strings.NewReplacer(pairs...)
}
