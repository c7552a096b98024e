package pipeline

import (
	"maps"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// elementOverhead is the type and the name of an element in a long array.
const elementOverhead = 8

// distinct yields the values at a path in ascending order. The limit on a reply bounds its memory.
func (r *runner) distinct(in Stream, s *stage.Distinct) Stream {
	return after(in, func() (Stream, error) {
		seen, size := map[string]value.Value{}, 0
		var values []value.Value
		var key []byte
		err := r.drain(in, func(doc value.Doc) error {
			values = appendValues(values[:0], doc.Value(), s.Path)
			for _, v := range values {
				key = value.AppendKey(key[:0], v, r.env.Collator)
				if _, known := seen[string(key)]; !known {
					seen[string(key)] = v.Clone()
					size += v.Size() + elementOverhead
				}
			}
			if size > value.MaxDocSize {
				return errcode.New(errcode.DistinctTooLarge, "the distinct values exceed the 16 MiB limit of a reply")
			}
			return r.env.Need(4*size + valueBytes*len(seen))
		})
		if err != nil {
			return nil, err
		}
		var sorted value.ArrayBuilder
		for _, key := range slices.Sorted(maps.Keys(seen)) {
			sorted.Add(seen[key])
		}
		return only(value.NewDoc(value.F("values", sorted.Array().Value()))), nil
	})
}
