package collation

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"example.com/qshield/mongoquery/errcode"
)

// A locale says where the rules of one of MongoDB's locales are found.
type locale struct {
	table language.Tag
	// scripts holds a letter of each script that the locale moves before all others, in that order.
	scripts string
	name    string
}

const (
	// latinLocales put no script first. Their tables go by their own names, unless tableNames has one.
	latinLocales = "af ca cs cy da de de@collation=phonebook de_AT de_AT@collation=phonebook dsb ee en en_US " +
		"en_US_POSIX eo es es@collation=traditional et fi fi@collation=traditional fil fo fr fr_CA ga gl ha haw hsb hu id ig is it kl lb lkt ln " +
		"ln@collation=phonetic lt lv ms mt nb nl nn om pl pt ro se sk sl sq sv sv@collation=standard sw to tr " +
		"vi yo zu"
	// absentLocales are those of MongoDB whose rules are not in the tables, or misplace letters of their own.
	absentLocales = "ar bo dz fa_AF km ps smn ug ur wae yi ar@collation=compat bn@collation=traditional de@collation=eor " +
		"ja@collation=unihan kn@collation=traditional ko@collation=searchjl " +
		"ko@collation=unihan si@collation=dictionary vi@collation=traditional zh@collation=big5han " +
		"zh@collation=gb2312han zh@collation=unihan zh@collation=zhuyin"
	// normalizingLocales have normalization on by default.
	normalizingLocales = "as bn el fa gu he hi ig kn kok mr my or pa si ta te th vi yo"
)

var tableNames = map[string]string{
	"de@collation=phonebook": "de-u-co-phonebk",
	"en_US_POSIX":            "en-US-u-va-posix", "fi@collation=traditional": "fi-u-co-standard", "gl": "es",
	"ln@collation=phonetic": "ln-u-co-phonetic", "sv@collation=standard": "sv-u-co-standard",
	"zh_Hant@collation=pinyin": "zh-Hant-u-co-pinyin",
	"bs":                       "hr", "sr_Latn": "hr", "es@collation=traditional": "es", "nb": "nn",
	// These follow the root order, and would otherwise be matched to some related language.
	"am": "und", "chr": "und", "de_AT@collation=phonebook": "und", "dsb": "und", "haw": "und", "hsb": "und",
	"ky": "und", "lkt": "und", "ka": "und", "lb": "und", "lo": "und", "mn": "und", "ne": "und",
}

// firstScripts holds the locales that move scripts to the front.
var firstScripts = map[string]string{
	"az": "aб", "bs": "aб", "hr": "aб", "sr_Latn": "aб",
	"am": "ሀ", "as": "ক", "be": "б", "bg": "б", "bn": "ক", "bs_Cyrl": "б", "chr": "Ꭰ",
	"el": "β", "fa": "ب", "gu": "ક", "he": "א", "hi": "क", "hy": "ա", "ja": "aあ一", "ka": "ა",
	"kk": "б", "ky": "б", "kn": "ಕ", "ko": "ᄀ一", "kok": "क", "lo": "ກ", "mk": "б", "ml": "ക", "mn": "б",
	"mr": "क", "my": "က", "ne": "क", "or": "କ", "pa": "ਕ", "ru": "б", "si": "ක", "sr": "б",
	"ta": "க", "te": "క", "th": "ก", "uk": "б", "zh": "一", "zh_Hant": "一",
	"zh_Hant@collation=pinyin": "一",
}

func listed(list, name string) bool { return slices.Contains(strings.Split(list, " "), name) }

func findLocale(name string) (locale, error) {
	base, search := strings.CutSuffix(name, "@collation=search")
	scripts, known := firstScripts[base]
	known = known || listed(latinLocales, base)
	switch {
	case known && search || listed(absentLocales, base):
		return locale{}, errcode.Unsupported("the collation locale " + name)
	case !known:
		return locale{}, errcode.New(errcode.BadValue, "Field 'locale' is invalid: %q", name)
	}
	return locale{language.Make(cmp.Or(tableNames[name], name)), scripts, name}, nil
}

// defaults returns the options of a locale.
func defaults(name string) settings {
	s := settings{caseFirst: "off", alternate: "non-ignorable", maxVariable: "punct", strength: 3}
	s.normalization = listed(normalizingLocales, name)
	switch name {
	case "da", "mt":
		s.caseFirst = "upper"
	case "fr_CA":
		s.backwards = true
	case "th":
		s.alternate = "shifted"
	}
	return s
}
