package text

import (
	"strings"

	"example.com/qshield/mongoquery/value"
)

// Matches tests a document that has one of the Terms.
func (q *Query) Matches(doc value.Doc) bool {
	passages, err := q.analyzer.passages(doc)
	return err == nil && q.countPhrases(passages, &q.wanted) == len(q.wanted.phrases) && q.countPhrases(passages, &q.unwanted) == 0 &&
		(q.sensitivity == sensitivity{} || q.hasTerm(passages, &q.wanted)) && !q.hasTerm(passages, &q.unwanted)
}

// countPhrases returns how many of the phrases occur. One may start or end inside a word.
func (q *Query) countPhrases(passages []passage, c *conditions) (count int) {
	found := make([]bool, len(c.phrases))
	for _, p := range passages {
		if count == len(found) {
			break
		}
		if c.plain[p.language] == nil {
			for _, phrase := range c.phrases {
				c.plain[p.language] = append(c.plain[p.language], q.plain(phrase, p.language))
			}
		}
		text := q.plain(p.text, p.language)
		for i, phrase := range c.plain[p.language] {
			if !found[i] && strings.Contains(text, phrase) {
				found[i], count = true, count+1
			}
		}
	}
	return count
}

// plain removes from a string the differences that do not count in a phrase.
func (q *Query) plain(s string, l *language) string {
	if !q.toCase || l.code == "tr" && !q.analyzer.asciiOnly { // mongod ignores the case of every Turkish phrase
		s = q.analyzer.foldCase(s, l)
	}
	if !q.toDiacritics && !q.analyzer.asciiOnly {
		s = stripDiacritics(s)
	}
	return s
}

func (q *Query) hasTerm(passages []passage, c *conditions) bool {
	if len(c.terms) == 0 {
		return false
	}
	for _, p := range passages {
		for text := range q.analyzer.words(p.text, p.language) {
			// An English stem keeps its word's first letter, so most words need no stemming.
			if first := initial(text); p.language.code == "en" && 'a' <= first && first <= 'z' && !c.initials[first] {
				continue
			}
			if c.terms[q.analyzer.termOf(word{text, p.language, q.sensitivity}).text] {
				return true
			}
		}
	}
	return false
}

// initial returns the first byte of a string, with the bit set that puts an ASCII letter in lower case.
func initial(s string) byte {
	if s == "" {
		return 0
	}
	return s[0] | ('a' - 'A')
}
