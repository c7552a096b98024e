package column

import (
	"bytes"
	"encoding/binary"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

const (
	maxFields = 200 // with their own series, in one leaf
	minUses   = 4   // sampled rows that must have a field for it to get a series
	rarity    = 24  // and at least one row in so many
	maxInline = 192 // bytes of a series that stays in section 0
)

// Encode returns the sections of a leaf and a short summary for [Bounds]. The ids ascend, and
// there is one for each document.
func Encode(ids []uint64, docs []value.Doc) (sections [][]byte, summary []byte) {
	leaf := EncodeGrouped(ids, docs)
	return leaf.Sections, leaf.Summary
}

// EncodeGrouped is [Encode] for a store that keeps groups of sections apart.
func EncodeGrouped(ids []uint64, docs []value.Doc) Grouped {
	e := encoder{room: maxFields}
	numbers, values := make([]int64, len(ids)), make([]value.Value, len(docs))
	size := 0
	for i, doc := range docs {
		numbers[i], values[i] = int64(ids[i])-int64(i), doc.Value()
		size += len(doc)
	}
	e.text = binary.AppendUvarint([]byte{formatVersion}, uint64(len(docs)))
	e.text = binary.AppendUvarint(e.text, uint64(size/max(len(docs), 1)))
	e.part(&series.Series{Kind: series.Ints, Type: value.TypeInt64, Len: len(ids), Ints: numbers}, place{})
	e.level(values, place{})
	leaf := group(e.columns, e.text, len(docs))
	leaf.Summary = e.summary.bytes()
	return leaf
}

type encoder struct {
	columns []packedColumn
	text    []byte // what section 0 holds after the last of the columns
	room    int    // for more fields
	summary summarizer
	arena   series.Arena
	packed  []byte
}

// A place says where in the documents a level lies.
type place struct {
	prefix string // of its fields' paths
	depth  int
	// ends, below an array, counts the level's rows up to the end of each row of the leaf.
	ends []int
}

// rowsBefore returns how many of the level's rows belong to the leaf's first n.
func (p place) rowsBefore(n int) int {
	if p.ends == nil || n == 0 {
		return n
	}
	return p.ends[n-1]
}

func (e *encoder) part(s *series.Series, at place) {
	c := packedColumn{before: e.text, place: at}
	e.packed, c.heap = series.Pack(e.packed[:0], s, &e.arena)
	c.packed = bytes.Clone(e.packed)
	e.columns, e.text = append(e.columns, c), e.text[len(e.text):]
	e.arena.Reset()
}

// level encodes the documents among values.
func (e *encoder) level(values []value.Value, at place) {
	c := takeCensus(values)
	var own []*candidate
	for _, f := range c.fields {
		if e.room > 0 && f.uses >= minUses && f.uses*rarity >= c.rows {
			own = append(own, f)
			f.mark, f.values = byte(len(own)), make([]value.Value, len(values))
			e.room--
		}
	}
	shapes, leftovers := c.distribute(values)
	e.part(series.Of(shapes, nil), at)
	e.part(series.Of(leftovers, nil), at)
	e.text = binary.AppendUvarint(e.text, uint64(len(own)))
	for _, f := range own {
		e.text = append(binary.AppendUvarint(e.text, uint64(len(f.name))), f.name...)
		e.field(f, at)
	}
}

func (e *encoder) field(f *candidate, at place) {
	if at.depth < maxNesting && mostlyDocuments(f.values) {
		e.part(series.Of(withoutDocuments(f.values), &e.arena), at)
		e.text = append(e.text, splitDocuments)
		e.level(f.values, place{at.prefix + f.name + "\x00", at.depth + 1, at.ends})
		return
	}
	if at.depth < maxNesting && e.room > 0 && worthSplitting(f.values) {
		e.arrays(f.values, at)
		return
	}
	s := series.Of(f.values, &e.arena)
	if at.ends == nil {
		e.summary.add(at.prefix, f.name, s)
	}
	e.part(s, at)
	e.text = append(e.text, notSplit)
}

func mostlyDocuments(values []value.Value) bool {
	lead := 0
	for i := range values {
		switch values[i].Type() {
		case value.TypeArray:
			return false
		case value.TypeDoc:
			lead++
		case value.TypeMissing, value.TypeNull:
		default:
			lead--
		}
	}
	return lead > 0
}

func withoutDocuments(values []value.Value) []value.Value {
	others := make([]value.Value, len(values))
	for i, v := range values {
		if v.Type() != value.TypeDoc {
			others[i] = v
		}
	}
	return others
}
