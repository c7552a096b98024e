package order

import (
	"slices"

	"example.com/qshield/mongoquery/value"
)

// Values returns the array of the values by which a document sorts, for {$meta: "sortKey"}. Under a
// collation they are the strings themselves, where mongod gives ICU's keys for them.
func (o *Order) Values(doc value.Doc) value.Value {
	var values value.ArrayBuilder
	for _, key := range o.Keys {
		candidates := appendCandidates(nil, cursor{at: doc.Value(), rest: key.Fields})
		best := slices.MinFunc[[]value.Value]
		if key.Descending {
			best = slices.MaxFunc
		}
		if key.Fields == nil {
			candidates = []value.Value{value.Null}
		}
		values.Add(best(candidates, func(a, b value.Value) int { return value.Compare(a, b, o.Collator) }))
	}
	return values.Array().Value()
}

// appendCandidates appends each value that a cursor can lead to, which is one at least.
func appendCandidates(values []value.Value, c cursor) []value.Value {
	if err := c.advance(); err != nil || c.settled { // the sort has refused a document with an error
		return append(values, c.at)
	}
	elements := c.at.Array().Values()
	if len(elements) == 0 {
		elements = []value.Value{value.Undefined}
	}
	for _, element := range elements {
		values = appendCandidates(values, c.enter(element))
	}
	return values
}
