package text

import (
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// maxPhrases bounds the work of testing one document.
const maxPhrases = 1000

// A Request is the operand of $text. Its words mean something only under an index: see [Analyzer.Query].
type Request struct {
	search   string
	language *language // nil for the index's default
	sensitivity
}

// ParseRequest reads the operand of $text.
func ParseRequest(operand value.Value) (*Request, error) {
	if operand.Type() != value.TypeDoc {
		return nil, errcode.New(errcode.BadValue, "$text expects an object")
	}
	doc, known := operand.Doc(), 0
	if !doc.Has("$search") {
		return nil, errcode.New(errcode.NoSuchKey, `Missing expected field "$search"`)
	}
	for _, option := range []struct {
		name string
		want value.Type
	}{{"$search", value.TypeString}, {"$language", value.TypeString}, {"$caseSensitive", value.TypeBool}, {"$diacriticSensitive", value.TypeBool}} {
		if got := doc.Get(option.name).Type(); got == option.want {
			known++
		} else if got != value.TypeMissing {
			return nil, errcode.New(errcode.TypeMismatch, "%q had the wrong type. Expected %v, found %v", option.name, option.want, got)
		}
	}
	if known != doc.Len() {
		return nil, errcode.New(errcode.BadValue, "$text takes only $search, $language, $caseSensitive and $diacriticSensitive")
	}
	name := doc.Get("$language").Str()
	r := &Request{doc.Get("$search").Str(), languageNamed(name), sensitivity{doc.Get("$caseSensitive").Truthy(), doc.Get("$diacriticSensitive").Truthy()}}
	if strings.Count(r.search, `"`) > 2*maxPhrases+1 {
		return nil, errcode.New(errcode.BadValue, "a text search can have at most %d phrases", maxPhrases)
	}
	if r.language == nil && name != "" {
		return nil, errcode.New(errcode.BadValue, "unsupported language: %.100q", name)
	}
	return r, nil
}

// A Query is a Request under an index. It serves one goroutine.
type Query struct {
	// Terms are what to look up in the index, in order. A document's score is the sum of theirs.
	Terms []string

	analyzer *Analyzer
	sensitivity
	wanted, unwanted conditions
}

// conditions are terms, under the query's sensitivity, and phrases as they were written.
type conditions struct {
	words   []string
	terms   map[string]bool
	phrases []string
	// initials marks the first byte of each term, in lower case.
	initials [256]bool
	// plain has the phrases as they are compared with text of a language.
	plain map[*language][]string
}

// Query parses a request's words and phrases.
func (a *Analyzer) Query(r *Request) *Query {
	q := &Query{analyzer: a, sensitivity: r.sensitivity}
	q.split(r.search)
	l := r.language
	if l == nil {
		l = a.language
	}
	termsOf := func(words []string, sensitive sensitivity) map[string]bool {
		terms := map[string]bool{}
		for text := range a.words(strings.Join(words, " "), l) {
			if t := a.termOf(word{text, l, sensitive}); !t.stop {
				terms[t.text] = true
			}
		}
		return terms
	}
	q.Terms = slices.Sorted(maps.Keys(termsOf(q.wanted.words, sensitivity{})))
	for _, side := range []*conditions{&q.wanted, &q.unwanted} {
		side.terms, side.plain = termsOf(side.words, q.sensitivity), map[*language][]string{}
		for t := range side.terms {
			side.initials[initial(t)] = true
		}
	}
	return q
}

// split sorts the words and phrases of a search into wanted and unwanted ones. A hyphen after a space
// negates all up to the next space. The words of a wanted phrase are wanted too.
func (q *Query) split(search string) {
	const spaces, outside = " \f\v\t\r\n", -1
	side, phrase, afterSpace := &q.wanted, outside, true
	for i := 0; i < len(search); i++ {
		c := search[i]
		if strings.IndexByte(spaces, c) >= 0 {
			afterSpace = true
			continue
		}
		if afterSpace && phrase == outside {
			if side = &q.wanted; c == '-' {
				side = &q.unwanted
			}
		}
		switch afterSpace = false; {
		case c == '"' && phrase == outside:
			phrase = i + 1
		case c == '"':
			side.phrases, phrase = append(side.phrases, search[phrase:i]), outside
		case c != '-':
			word := search[i:]
			if end := strings.IndexAny(word, spaces+`-"`); end >= 0 {
				word = word[:end]
			}
			if i += len(word) - 1; phrase == outside || side == &q.wanted {
				side.words = append(side.words, word)
			}
		}
	}
}

// IsExact reports whether every document that the index lists under one of the Terms matches.
func (q *Query) IsExact() bool {
	return q.sensitivity == sensitivity{} && len(q.wanted.phrases)+len(q.unwanted.phrases)+len(q.unwanted.terms) == 0
}

// Score returns a document's score, which is zero if it has none of the Terms.
func (q *Query) Score(doc value.Doc) (sum float64, err error) {
	scores, err := q.analyzer.Scores(doc)
	for _, t := range q.Terms {
		sum += scores[t]
	}
	return sum, err
}

// Explain describes the query as the fields of MongoDB's parsedTextQuery.
func (q *Query) Explain() value.Doc {
	list := func(texts []string) value.Value {
		var b value.ArrayBuilder
		for _, s := range texts {
			b.Add(value.String(s))
		}
		return b.Array().Value()
	}
	return value.NewDoc(
		value.F("terms", list(slices.Sorted(maps.Keys(q.wanted.terms)))), value.F("negatedTerms", list(slices.Sorted(maps.Keys(q.unwanted.terms)))),
		value.F("phrases", list(q.wanted.phrases)), value.F("negatedPhrases", list(q.unwanted.phrases)),
	)
}
