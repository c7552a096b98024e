package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/pipeline"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
)

type (
	// A Namespace names a collection or a view.
	Namespace = stage.Namespace
	// A Stream yields documents.
	Stream = pipeline.Stream
	// A Catalog is the stored data as one user may see it at one moment.
	Catalog = pipeline.Catalog
	// A View is a pipeline on another collection or view.
	View = pipeline.View
	// A Source is a collection to read.
	Source = pipeline.Source
	// A Request asks a Source for documents.
	Request = pipeline.Request
	// An Access is a way to serve a Request.
	Access = pipeline.Access
	// A Target is a collection that $merge writes to.
	Target = pipeline.Target
	// Scratch stores what does not fit a query's memory.
	Scratch = spill.Scratch
)

// The fields that a Source appends to documents if a Request asks for them.
const (
	IndexKeyField = pipeline.IndexKeyField
	RecordIDField = pipeline.RecordIDField
)
