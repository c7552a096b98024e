package catalog

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Kind says what an entry defines. The catalog stores it by name.
type Kind string

// The kinds of entry.
const (
	Collection Kind = "collection"
	View       Kind = "view"
	Capped     Kind = "capped"
	Clustered  Kind = "clustered"
	TimeSeries Kind = "timeseries"
)

var kinds = []Kind{Collection, View, Capped, Clustered, TimeSeries}

// kindOf reads the kind of a stored entry. The first release stored none: its views are the
// entries without indexes.
func kindOf(stored value.Doc) (Kind, error) {
	switch kind := Kind(stored.Get("kind").Str()); {
	case slices.Contains(kinds, kind):
		return kind, nil
	case kind != "":
		return "", errcode.New(errcode.UnsupportedFormat, "this version of QShield does not know collections of the kind %q", kind)
	case stored.Get("indexes").Array().IsEmpty():
		return View, nil
	}
	return Collection, nil
}
