package match

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/embedding"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// A VectorSearch is the stage $vectorSearch, as the condition "among the nearest".
type VectorSearch struct {
	Index, Path string
	Vector      embedding.Vector
	Limit       int
	// Among says which documents compete. Conditions beside the search apply to the winners only.
	Among *Filter
}

// Operator implements IndexSearch.
func (*VectorSearch) Operator() string { return "$vectorSearch" }

// Provides implements IndexSearch.
func (*VectorSearch) Provides() meta.Keys { return meta.VectorSearchScore }

// Misplaced implements IndexSearch.
func (*VectorSearch) Misplaced() error {
	return errcode.New(errcode.StageNotFirst, "$vectorSearch is only valid as the first stage in a pipeline")
}

// Matches implements IndexSearch.
func (*VectorSearch) Matches(value.Doc) bool { return true }
