package mongoquery

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/rowengine/pipeline"
	"example.com/qshield/mongoquery/value"
)

// AskForMeta makes a request ask for the metadata that an order or a projection reads. Either may be
// nil. It fails if the request's filter does not provide that.
func AskForMeta(r *Request, order *SortOrder, projection *Projection) error {
	if order != nil {
		r.Meta |= order.Metadata()
	}
	if projection != nil {
		r.Meta |= meta.Among(projection.Dependencies().Paths)
	}
	if lacking := r.Meta & (meta.IndexKey | meta.RecordID | meta.SortKey); lacking != 0 {
		return errcode.Unsupported("$meta " + lacking.String() + " in a write")
	}
	return pipeline.CheckMeta(r.Meta, r.Filter)
}

// WithoutMeta undoes WithMeta.
func WithoutMeta(doc value.Doc) value.Doc { return meta.Strip(doc) }

// WithMeta returns a document that carries metadata, which may be nil, for $meta to read.
func WithMeta(doc, metadata value.Doc) value.Doc { return meta.Attach(doc, metadata) }
