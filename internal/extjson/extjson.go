// Package extjson converts between Extended JSON and encoded documents, in one pass.
//
// It reads the canonical and relaxed forms, and the older forms of $binary and $date. A whole number is
// an int if it fits, then a long, then a double. The package links the MongoDB driver's BSON package
// for decimals, so the enclave uses it in tests only.
package extjson

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"example.com/qshield/mongoquery/value"
)

// Parse reads a text that is one document, which may be as large as a message: 64 MiB.
func Parse(text string) (value.Doc, error) {
	p := &Parser{whole: true}
	doc, _, err := p.Parse([]byte(text))
	if p.peek(); err == nil && p.at < len(text) { // otherwise half of a filter could be lost unnoticed
		err = &SyntaxError{p.at, "there is more after the end of the document"}
	}
	if errors.Is(err, ErrShort) {
		err = errors.New("not JSON: the text ends before the document does")
	}
	if err != nil {
		return nil, err
	}
	return doc, value.Validate(doc)
}

// ParseStrict is [Parse] for a filter or a rule that a person wrote. It also refuses what may not mean
// what they think: a field given twice, and the marks that a change of encoding leaves.
func ParseStrict(text string) (value.Doc, error) {
	if err := CheckText(text); err != nil {
		return nil, err
	}
	doc, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return doc, checkUnique(doc)
}

// CheckText refuses a text that is not UTF-8, or that an earlier change of encoding has damaged.
func CheckText(text string) error {
	switch {
	case !utf8.ValidString(text):
		return errNotUTF8
	case strings.ContainsRune(text, utf8.RuneError):
		return errors.New(`the text has U+FFFD, which stands for a character that a change of encoding lost; type that character again (in JSON, \ufffd means U+FFFD itself)`)
	case strings.ContainsRune(text, '\ufeff'):
		return errors.New("the text has an invisible byte-order mark, U+FEFF; remove it")
	default:
		return nil
	}
}

func checkUnique(doc value.Doc) error {
	seen := map[string]bool{}
	for name, v := range doc.All() {
		if seen[name] {
			return fmt.Errorf("a JSON object has the field %q twice", name)
		}
		seen[name] = true
		if err := checkUnique(v.Doc()); err != nil {
			return err
		}
	}
	return nil
}

// Doc is [Parse] for a literal in the source. It panics on a mistake.
func Doc(text string) value.Doc {
	doc, err := Parse(text)
	if err != nil {
		panic(fmt.Sprintf("%v: %s", err, text))
	}
	return doc
}

// Value is [Doc] for a literal of any type.
func Value(text string) value.Value { return Doc(`{"v":` + text + `}`).Get("v") }

// Format returns a document as canonical Extended JSON, which shows every type.
func Format(doc value.Doc) string { return string(Canonical.Append(nil, doc.Value())) }
