// Package text is MongoDB's text search without the storage: it checks the options of a text index,
// splits documents into scored terms, and parses and tests the queries of $text.
//
// A term is a word that was folded to lower case, stemmed and stripped of diacritics. A document's
// scores depend on that document alone, so no other document, hidden or not, can change them.
package text

import (
	"iter"
	"strings"
	"unicode/utf8"
)

// maxRemembered bounds the words whose terms an Analyzer keeps, and maxRememberedBytes each of them.
const (
	maxRemembered      = 1 << 16
	maxRememberedBytes = 64
)

// sensitivity says which differences between words count.
type sensitivity struct{ toCase, toDiacritics bool }

// An Analyzer reads documents and queries for one index. It remembers the terms of words, since
// stemming is slow, and so serves one goroutine.
type Analyzer struct {
	*Spec
	terms map[word]term
}

type word struct {
	text     string
	language *language
	sensitivity
}

type term struct {
	text string
	stop bool
}

// NewAnalyzer returns an Analyzer for an index.
func NewAnalyzer(spec *Spec) *Analyzer { return &Analyzer{spec, map[word]term{}} }

// words yields the words of a string, which ends at a NUL byte as it does for mongod.
func (s *Spec) words(text string, l *language) iter.Seq[string] {
	text, _, _ = strings.Cut(text, "\x00")
	apostrophes := l.code == "en" // are part of English words
	return strings.FieldsFuncSeq(text, func(r rune) bool {
		switch {
		case r < utf8.RuneSelf:
			return asciiDelimiters[r] && (r != '\'' || !apostrophes)
		case s.asciiOnly:
			return false
		}
		return isDelimiter(r)
	})
}

func (a *Analyzer) termOf(w word) term {
	t, known := a.terms[w]
	if known {
		return t
	}
	w.text = strings.Clone(w.text) // so that the map keeps no document alive
	folded := a.foldCase(w.text, w.language)
	if t.stop = w.language.isStopWord(folded); w.toCase {
		folded = w.text
	}
	if t.text = w.language.stem(folded); !w.toDiacritics && !a.asciiOnly {
		t.text = stripDiacritics(t.text)
	}
	if len(a.terms) == maxRemembered {
		clear(a.terms)
	}
	if len(w.text) <= maxRememberedBytes {
		a.terms[w] = t
	}
	return t
}

func (s *Spec) foldCase(text string, l *language) string {
	if s.asciiOnly {
		return lowerASCII(text)
	}
	return l.foldCase(text)
}
