package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/value"
)

// A Collation is an order on strings. The nil Collation is the simple one, by bytes.
type Collation = collation.Collation

// ParseCollation validates a collation document. It returns nil for the simple collation.
func ParseCollation(spec value.Doc) (*Collation, error) { return collation.Parse(spec) }
