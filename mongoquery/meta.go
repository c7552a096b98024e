package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// WithMeta returns a document that carries metadata, which may be nil, for $meta to read.
func WithMeta(doc, metadata value.Doc) value.Doc { return meta.Attach(doc, metadata) }
