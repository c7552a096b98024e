package mongoquery

import (
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/rowengine/pipeline"
	"example.com/qshield/mongoquery/value"
)

type (
	// A Crew runs a query's large scans in other processes of the same build.
	Crew = vector.Crew
	// A Scan is a task, and the leaves that it is to be done on.
	Scan = vector.Scan
	// A Part is the task of a Scan for one span of its leaves.
	Part = vector.Part
)

// RunPart returns the result that a Crew owes for a Part. It may panic on a task that no Scan had.
func RunPart(part Part, leaves []column.Leaf, interrupt func() error) (value.Doc, error) {
	return pipeline.RunPart(part, leaves, interrupt)
}
