package privacy

import "example.com/qshield/mongoquery/value"

// mask blanks the proof, and what comes from a clock or by chance. Cluster times and resume tokens
// keep their numbers of commits and events.
func mask(name string, v value.Value) value.Value {
	switch name {
	case "proof", "uuid", "collectionUUID", "lsid", "wallTime", "localTime", "since", "millis", "executionTimeMillis":
		return value.Null
	case "id":
		return value.Bool(v.Truthy())
	case "clusterTime", "operationTime":
		_, commit := v.Timestamp()
		return value.Timestamp(0, commit)
	case "_data":
		const afterSeconds, beforeTag = 8, 32
		return value.String(v.Str()[afterSeconds:beforeTag])
	}
	switch v.Type() {
	case value.TypeDoc:
		var doc value.Builder
		for name, field := range v.Doc().All() {
			doc.Add(name, mask(name, field))
		}
		return doc.Doc().Value()
	case value.TypeArray:
		var array value.ArrayBuilder
		for _, element := range v.Array().All() {
			array.Add(mask("", element))
		}
		return array.Array().Value()
	}
	return v
}
