package index

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/text"
	"example.com/qshield/mongoquery/value"
)

// textIndex is the method of text indexes. A document has one key for each of its terms:
//
//	fields before the text | key of the term | score (8, greatest first) | fields after the text
type textIndex struct {
	*Index
	spec          *text.Spec
	before, after []field
}

func normalizeText(spec value.Doc) (value.Doc, error) {
	switch {
	case spec.Has("collation"):
		return nil, cannotCreate("Index type 'text' does not support collation; give it the collation {locale: 'simple'}")
	case spec.Has("expireAfterSeconds") && spec.Get("key").Doc().Len() > 1:
		return nil, errCompoundTTL()
	}
	return text.Normalize(spec)
}

func loadText(ix *Index) (method, error) {
	ix.lifetime = value.Missing // the index holds no dates, so the option has no effect, as in mongod
	at := slices.IndexFunc(ix.fields, func(f field) bool { return f.path == text.TermField })
	return &textIndex{ix, text.Load(ix.Spec), ix.fields[:at], ix.fields[at+2:]}, nil
}

func (ix *Index) isText() bool {
	_, ok := ix.method.(*textIndex)
	return ok
}

// plainValues returns a document's values for some of the fields beside the text.
func plainValues(doc value.Doc, fields []field) ([]value.Value, error) {
	values := make([]value.Value, len(fields))
	for i, f := range fields {
		v := doc.Value()
		for name := range strings.SplitSeq(f.path, ".") {
			if v = v.Doc().Get(name); v.Type() == value.TypeArray {
				return nil, errcode.New(errcode.CannotBuildIndexKeys, "Field '%s' of text index contains an array", f.path)
			}
		}
		if values[i] = v; v.IsNullish() {
			values[i] = value.Null
		}
	}
	return values, nil
}

func appendFields(dst []byte, fields []field, values []value.Value) []byte {
	for i, f := range fields {
		dst = appendField(dst, values[i], f.descending, nil)
	}
	return dst
}

// appendTerm appends the start of the keys of a term, up to their scores.
func (ix *textIndex) appendTerm(dst []byte, before []value.Value, term string) []byte {
	return value.AppendKey(appendFields(dst, ix.before, before), value.String(term), nil)
}

func scoreAt(key []byte) float64 { return math.Float64frombits(^binary.BigEndian.Uint64(key)) }

func (ix *textIndex) keys(doc value.Doc, into *Keys) error {
	analyzer, _ := into.scratch.(*text.Analyzer)
	if analyzer == nil || analyzer.Spec != ix.spec {
		analyzer = text.NewAnalyzer(ix.spec)
		into.scratch = analyzer
	}
	before, errBefore := plainValues(doc, ix.before)
	after, errAfter := plainValues(doc, ix.after)
	scores, err := analyzer.Scores(doc)
	if err := cmp.Or(errBefore, errAfter, err); err != nil {
		return err
	}
	if len(scores) > 1 {
		into.Multikey = AllFields
	}
	for term, score := range scores {
		start := len(into.buffer)
		into.buffer = binary.BigEndian.AppendUint64(ix.appendTerm(into.buffer, before, term), ^math.Float64bits(score))
		into.buffer = appendFields(into.buffer, ix.after, after)
		if err := into.add(start); err != nil {
			return err
		}
	}
	return nil
}

func (ix *textIndex) keyValue(doc value.Doc, key []byte) (value.Doc, error) {
	before, errBefore := plainValues(doc, ix.before)
	after, errAfter := plainValues(doc, ix.after)
	scores, err := text.NewAnalyzer(ix.spec).Scores(doc)
	if err := cmp.Or(errBefore, errAfter, err); err != nil {
		return nil, err
	}
	var b value.Builder
	for term, score := range scores {
		if bytes.HasPrefix(key, ix.appendTerm(nil, before, term)) {
			for i, v := range slices.Concat(before, []value.Value{value.String(term), value.Double(score)}, after) {
				b.Add(ix.fields[i].path, v)
			}
		}
	}
	return b.Doc(), nil
}

func (ix *textIndex) reads(path string) bool {
	return ix.dependsOn(path) || slices.ContainsFunc(ix.after, func(f field) bool { return overlaps(f.path, path) }) ||
		slices.ContainsFunc(ix.spec.Paths(), func(covered string) bool { return overlaps(covered, path) })
}

// dependsOn reports whether what lies at a path can change where the index lists the terms of the
// document's other fields.
func (ix *textIndex) dependsOn(path string) bool {
	return ix.spec.NamesLanguage(path) || ix.filtersOn(path) ||
		slices.ContainsFunc(ix.before, func(f field) bool { return overlaps(f.path, path) })
}

// scans returns none: a document without terms has no key.
func (*textIndex) scans(*match.Filter, bool) []*Scan { return nil }

func (ix *textIndex) hinted(q *Query) (*Path, error) {
	if !q.Min.IsEmpty() || !q.Max.IsEmpty() {
		return nil, errMinMax()
	}
	return &Path{Scans: []*Scan{ix.whole()}}, nil
}
