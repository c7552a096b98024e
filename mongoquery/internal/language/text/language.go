package text

import (
	_ "embed" // for the stop words
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/blevesearch/snowballstem"
	"github.com/blevesearch/snowballstem/danish"
	"github.com/blevesearch/snowballstem/dutch"
	"github.com/blevesearch/snowballstem/english"
	"github.com/blevesearch/snowballstem/finnish"
	"github.com/blevesearch/snowballstem/french"
	"github.com/blevesearch/snowballstem/german"
	"github.com/blevesearch/snowballstem/hungarian"
	"github.com/blevesearch/snowballstem/italian"
	"github.com/blevesearch/snowballstem/norwegian"
	"github.com/blevesearch/snowballstem/portuguese"
	"github.com/blevesearch/snowballstem/romanian"
	"github.com/blevesearch/snowballstem/russian"
	"github.com/blevesearch/snowballstem/spanish"
	"github.com/blevesearch/snowballstem/swedish"
	"github.com/blevesearch/snowballstem/turkish"
)

// A language has a stemmer and stop words, unless it is "none".
type language struct {
	name, code string
	stemmer    func(*snowballstem.Env) bool
}

var languages = []*language{
	{"none", "none", nil},
	{"danish", "da", danish.Stem},
	{"dutch", "nl", dutch.Stem},
	{"english", "en", english.Stem},
	{"finnish", "fi", finnish.Stem},
	{"french", "fr", french.Stem},
	{"german", "de", german.Stem},
	{"hungarian", "hu", stemHungarian},
	{"italian", "it", italian.Stem},
	{"norwegian", "nb", norwegian.Stem},
	{"portuguese", "pt", portuguese.Stem},
	{"romanian", "ro", romanian.Stem},
	{"russian", "ru", russian.Stem},
	{"spanish", "es", spanish.Stem},
	{"swedish", "sv", swedish.Stem},
	{"turkish", "tr", turkish.Stem},
}

// languageNamed takes a name or an ISO code in any case, and returns nil if it knows neither.
func languageNamed(name string) *language {
	name = lowerASCII(name)
	for _, l := range languages {
		if name == l.name || name == l.code {
			return l
		}
	}
	return nil
}

// maxStemmed is the length in bytes past which a word stays as it is. A stemmer takes quadratic time.
const maxStemmed = 256

func (l *language) stem(word string) string {
	if l.stemmer == nil || len(word) > maxStemmed || !utf8.ValidString(word) {
		return word
	}
	env := snowballstem.NewEnv(word)
	l.stemmer(env)
	return env.Current()
}

var doubleAcutes = strings.NewReplacer("ő", "õ", "õ", "ő", "ű", "û", "û", "ű")

// stemHungarian follows the older Snowball that mongod links, whose rules spell ő and ű as õ and û.
func stemHungarian(env *snowballstem.Env) bool {
	env.SetCurrent(doubleAcutes.Replace(env.Current()))
	hungarian.Stem(env)
	env.SetCurrent(doubleAcutes.Replace(env.Current()))
	return true
}

//go:embed stopwords.txt
var stopWordList string

var stopWords = sync.OnceValue(func() map[[2]string]bool {
	words := map[[2]string]bool{}
	for _, section := range strings.Split(stopWordList, "\n\n")[1:] {
		name, list, _ := strings.Cut(section, ":")
		for word := range strings.FieldsSeq(list) {
			words[[2]string{name, word}] = true
		}
	}
	return words
})

// isStopWord takes a word in lower case.
func (l *language) isStopWord(word string) bool { return stopWords()[[2]string{l.name, word}] }
