package collation

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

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

// alphabets holds the rules of ICU 57 that the tables lack. In each chain, a letter is followed by
// those that come right after it in the alphabet. A rule with = gives a spelling, then its letter.
// Most of the Indic rules are in the tables, but with the weight of the next letter.
var alphabets = map[string]string{
	"as":                        "ঔ<ং<ঁ<ঃ",
	"bn":                        "ঔ<ং<ঃ<ঁ",
	"da":                        "e" + joiner + "\u0328=ę",
	"fa":                        "ء<ٮ",
	"fi":                        "d\u0335=đ d\u0335\u0335=ð t\u0327\u0327=ŧ",
	"gu":                        "ૐ<ં<ઃ ૐ" + last + "\u0301=ઁ",
	"kn":                        "ಔ<ಂ<ಃ",
	"kok":                       "ह<ळ<क्ष",
	"ml":                        "ൌ=ൌ ൌ\u0301=ൗ",
	"mr":                        "ह<ळ<क्ष<ज्ञ",
	"or":                        "ଔ<ଁ<ଂ<ଃ",
	"pa":                        "ੜ<੍",
	"si":                        "ඖ<ං<ඃ ඥ<ඤ",
	"ta":                        "ஂ<ஃ",
	"te":                        "ఔ<ఁ<ం<ః",
	"th":                        "\u0e4e\u0e4e=\u0e4c",
	"az":                        "z<w",
	"de_AT@collation=phonebook": "a<ä o<ö u<ü ss<ß",
	"dsb":                       "c<č<ć e<ě h<ch k<ł n<ń r<ŕ s<š<ś z<ž<ź",
	"es@collation=traditional":  "c<ch l<ll",
	"et":                        "v<w",
	"haw":                       "a<e<i<o<u w<ʻ",
	"hsb":                       "c<č<ć e<ě h<ch k<ł r<ř s<š z<ž<ź",
	"hy":                        "ք<և",
	"kk":                        "ы<і",
	"ky":                        "е<ё",
	"lkt":                       "c<č g<ǧ h<ȟ s<š z<ž",
	"lv":                        "i\u20e1=y", // an accented i, after all the others
}

// A respelling rewrites text so that the tables weigh it as ICU 57 does.
type respelling struct {
	always bool // and not only for Cyrillic text
	locale string
	pairs  *strings.Replacer // made when first needed
}

func newRespelling(locale string) respelling {
	return respelling{always: alphabets[locale] != "", locale: locale}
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
	var pairs []string
	for chain := range strings.FieldsSeq(norm.NFD.String(alphabets[locale])) {
		if spelling, letter, same := strings.Cut(chain, "="); same {
			pairs = append(pairs, letter, spelling)
		}
		letters := strings.Split(chain, "<")
		for i := 1; i < len(letters); i++ {
			spelling := letters[0] + strings.Repeat(last, i)
			if second := letters[i][1:]; len(second) == 1 && letters[i][0] < utf8.RuneSelf {
				spelling += second // it keeps Ch apart from CH
			}
			pairs = append(pairs, letters[i], spelling)
		}
	}
	for _, letter := range accentedCyrillic {
		if parts := []rune(norm.NFD.String(string(letter))); !strings.ContainsRune(own, letter) {
			pairs = append(pairs, string(parts), string(parts[0])+joiner+string(parts[1:]))
		}
	}
	for pair := range slices.Chunk(pairs, 2) {
		_, first := utf8.DecodeRuneInString(pair[0])
		_, spelled := utf8.DecodeRuneInString(pair[1])
		pairs = append(pairs, strings.ToUpper(pair[0]), strings.ToUpper(pair[1]),
			strings.ToUpper(pair[0][:first])+pair[0][first:], strings.ToUpper(pair[1][:spelled])+pair[1][spelled:])
	}
	return strings.NewReplacer(pairs...)
}
