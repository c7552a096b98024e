package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/value"
)

// A Projection maps documents to documents. A nil Projection changes nothing.
type Projection = project.Projection

// ParseProjection compiles the projection of a command whose filter is given. It returns nil for an
// empty one.
func ParseProjection(spec value.Doc, filter *Filter, scope *Scope) (*Projection, error) {
	return project.ParseFind(spec, filter, scope)
}

// Without returns the projection that removes the dotted paths, also from within arrays, or nil if
// there are none. It needs no Env and never fails on a stored document.
func Without(paths []string) *Projection { return project.Without(paths) }
