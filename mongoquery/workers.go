package mongoquery

import (
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/rowengine/pipeline"
	"example.com/qshield/mongoquery/value"
)

type (
	// A WorkerPool runs a query's large scans in other processes of the same build.
	WorkerPool = vector.Pool
	// Crew is another name for [WorkerPool], kept for programs that use it.
	Crew = vector.Pool
	// A Scan is the stages that workers are to run, and the leaves to run them on.
	Scan = vector.Scan
	// A Part is what one worker's task needs of a Scan, beside its span of the leaves.
	Part = vector.Part
)

// RunPart runs one task of a Scan on its span of leaves. It may panic on a Part that no Scan gave.
func RunPart(part Part, leaves []column.Leaf, interrupt func() error) (value.Doc, error) {
	return pipeline.RunPart(part, leaves, interrupt)
}
