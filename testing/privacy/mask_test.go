package privacy

import (
	"strings"

	"example.com/qshield/mongoquery/value"
)

// mask blanks the proof, and what comes from a clock or by chance. Cluster times and resume tokens
// keep their numbers of commits and events.
func mask(name string, v value.Value) value.Value {
	switch name {
	case "proof", "uuid", "collectionUUID", "lsid", "wallTime", "localTime", "since":
		return value.Null
	case "id":
		return value.Bool(v.Truthy())
	case "clusterTime", "operationTime", "afterClusterTime":
		_, commit := v.Timestamp()
		return value.Timestamp(0, commit)
	case "_data":
		const afterSeconds, tagStart = 10, "463C746167003C"
		numbers, _, _ := strings.Cut(v.Str()[afterSeconds:], tagStart)
		return value.String(numbers)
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
