package text

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A passage is one string of a document that an index covers.
type passage struct {
	text     string
	language *language
	weight   float64
}

// passages returns the strings of a document that the index covers.
func (s *Spec) passages(doc value.Doc) ([]passage, error) {
	return s.appendPassages(make([]passage, 0, 4), doc, false, "", s.language)
}

// appendPassages reads a document or an array that lies at a path, in the language of its parent.
func (s *Spec) appendPassages(found []passage, doc value.Doc, isArray bool, parent string, l *language) ([]passage, error) {
	l, err := s.languageOf(doc, l)
	if err != nil {
		return nil, err
	}
	for name, v := range doc.All() {
		if t := v.Type(); t != value.TypeString && t != value.TypeDoc && t != value.TypeArray || s.wildcard && name == s.override {
			continue
		}
		path := name
		if isArray {
			path = parent
		} else if parent != "" {
			path = parent + "." + name
		}
		weight, exact, reached := s.weightAt(path)
		switch {
		case !reached && !s.wildcard:
		case v.Type() == value.TypeString && (exact || s.wildcard):
			text, _, _ := strings.Cut(v.Str(), "\x00") // mongod reads no further
			found = append(found, passage{text, l, weight})
		case v.Type() == value.TypeDoc && (!exact || s.wildcard), v.Type() == value.TypeArray && (!isArray || s.wildcard):
			if found, err = s.appendPassages(found, v.Doc(), v.Type() == value.TypeArray, path, l); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}

// weightAt looks for a weighted field at a path or inside it. Like mongod, it tries only the first
// field that does not sort before the path.
func (s *Spec) weightAt(path string) (weight float64, exact, reached bool) {
	i, exact := slices.BinarySearch(s.paths, path)
	if exact {
		return s.weights[i], true, true
	}
	return 1, false, i < len(s.paths) && strings.HasPrefix(s.paths[i], path) && s.paths[i][len(path)] == '.'
}

// languageOf returns the language that a document names for itself, or else the inherited one.
func (s *Spec) languageOf(doc value.Doc, inherited *language) (*language, error) {
	switch name := doc.Get(s.override); {
	case name.IsMissing():
		return inherited, nil
	case name.Type() != value.TypeString:
		return nil, errcode.New(17261, "found language override field in document with non-string type")
	case languageNamed(name.Str()) == nil:
		return nil, errcode.New(17262, "language override unsupported: %.100s", name.Str())
	default:
		return languageNamed(name.Str()), nil
	}
}

// Scores returns the score of each term of a document. A term's first occurrence in a string counts
// in full, and each further one half as much as the last. That sum is scaled by the field's weight,
// and by the term's share of the string.
func (a *Analyzer) Scores(doc value.Doc) (map[string]float64, error) {
	passages, err := a.passages(doc)
	if err != nil {
		return nil, err
	}
	scores := map[string]float64{}
	var terms []string
	for _, p := range passages {
		terms = terms[:0]
		for text := range a.words(p.text, p.language) {
			if t := a.termOf(word{text: text, language: p.language}); !t.stop {
				terms = append(terms, t.text)
			}
		}
		slices.Sort(terms)
		for i := 0; i < len(terms); {
			t, count, frequency := terms[i], 0.0, 0.0
			for worth := 1.0; i < len(terms) && terms[i] == t; i, worth = i+1, worth/2 {
				count, frequency = count+1, frequency+worth
			}
			// The conversions stop a compiler from fusing operations, which would change stored keys.
			score := float64(p.weight * frequency * (0.5*count/float64(len(terms)) + 0.5))
			if len(p.text) == len(t) && lowerASCII(p.text) == lowerASCII(t) {
				score = float64(score * 1.1) // the term is the whole string
			}
			scores[t] += score
		}
	}
	return scores, nil
}
