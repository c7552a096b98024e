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
	e := encoder{sections: [][]byte{nil}, room: maxFields}
	numbers, values := make([]int64, len(ids)), make([]value.Value, len(docs))
	size := 0
	for i, doc := range docs {
		numbers[i], values[i] = int64(ids[i])-int64(i), doc.Value()
		size += len(doc)
	}
	e.head = binary.AppendUvarint([]byte{formatVersion}, uint64(len(docs)))
	e.head = binary.AppendUvarint(e.head, uint64(size/max(len(docs), 1)))
	e.part(&series.Series{Kind: series.Ints, Type: value.TypeInt64, Len: len(ids), Ints: numbers})
	e.level(values, "", 0)
	e.sections[0] = e.head
	return e.sections, e.summary.bytes()
}

type encoder struct {
	head     []byte
	sections [][]byte
	room     int // for more fields
	summary  summarizer
	arena    series.Arena
	packed   []byte
}

func (e *encoder) part(s *series.Series) {
	var blocks [][]byte
	e.packed, blocks = series.Pack(e.packed[:0], s, &e.arena)
	if len(e.packed) <= maxInline && blocks == nil {
		e.head = append(binary.AppendUvarint(e.head, uint64(2*len(e.packed))), e.packed...)
	} else {
		e.head = binary.AppendUvarint(e.head, uint64(2*len(e.sections)+1))
		e.sections = append(append(e.sections, bytes.Clone(e.packed)), blocks...)
	}
	e.arena.Reset()
}

// level encodes the documents among values. Their fields' paths start with prefix.
func (e *encoder) level(values []value.Value, prefix string, depth int) {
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
	e.part(series.Of(shapes, nil))
	e.part(series.Of(leftovers, nil))
	e.head = binary.AppendUvarint(e.head, uint64(len(own)))
	for _, f := range own {
		e.head = append(binary.AppendUvarint(e.head, uint64(len(f.name))), f.name...)
		if depth < maxNesting && mostlyDocuments(f.values) {
			e.part(series.Of(withoutDocuments(f.values), &e.arena))
			e.head = append(e.head, 1)
			e.level(f.values, prefix+f.name+"\x00", depth+1)
			continue
		}
		s := series.Of(f.values, &e.arena)
		e.summary.add(prefix, f.name, s)
		e.part(s)
		e.head = append(e.head, 0)
	}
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
