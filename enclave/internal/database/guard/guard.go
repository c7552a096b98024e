// Package guard applies one user's grant on one collection to its documents.
//
// What a guard says about a document that the user can see depends only on what they can see of it,
// and on whether it passes their row filter. Its errors quote neither stored data nor the grant.
package guard

import (
	"slices"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A Guard holds a grant. It is safe for concurrent use.
type Guard struct {
	policy.Access
	strip   *mongoquery.Projection
	where   *mongoquery.Filter
	context *mongoquery.Context
}

// New returns the guard of a grant. The row filter compares strings by their bytes, whatever the
// collation of the collection or of a query.
func New(access policy.Access) (*Guard, error) {
	g := &Guard{Access: access, strip: mongoquery.Without(access.Hidden)}
	if access.Where.IsEmpty() {
		return g, nil
	}
	g.context = &mongoquery.Context{}
	scope, err := mongoquery.NewScope(g.context, nil)
	if err == nil {
		g.where, err = mongoquery.ParseFilter(access.Where, scope)
	}
	if err != nil {
		return nil, errcode.New(errcode.Unauthorized, "the row filter of this user's grant is not valid; the owner must correct it")
	}
	return g, nil
}

// HidesRows reports whether the grant has a row filter.
func (g *Guard) HidesRows() bool { return g.where != nil }

// HidesFields reports whether the grant has hidden fields.
func (g *Guard) HidesFields() bool { return g.strip != nil }

// Hides reports whether the grant has a row filter or hidden fields.
func (g *Guard) Hides() bool { return g.HidesRows() || g.HidesFields() }

// LimitsPlans reports whether the grant has an operator set or a smallest group size.
func (g *Guard) LimitsPlans() bool { return g.Operators != nil || g.MinGroup > 0 }

// IsFull reports whether the user may do anything with the collection.
func (g *Guard) IsFull() bool { return g.Read && g.Write && !g.Hides() && !g.LimitsPlans() }

// ShowsIndex reports whether the index is independent of the hidden fields.
func (g *Guard) ShowsIndex(ix *mongoquery.Index) bool {
	return !slices.ContainsFunc(g.Hidden, ix.Reads)
}

// Admits reports whether a whole document passes the row filter. One on which the filter fails does
// not, because the error would tell of the document.
func (g *Guard) Admits(stored value.Doc) bool {
	if g.where == nil {
		return true
	}
	ok, err := g.where.Matches(stored, mongoquery.NewEnv(g.context))
	return ok && err == nil
}

// Strip returns a document without its hidden fields.
func (g *Guard) Strip(stored value.Doc) (value.Doc, error) { return g.strip.Apply(stored, nil) }

// Show returns what the user sees of a whole document, or false if they see nothing.
func (g *Guard) Show(stored value.Doc) (value.Doc, bool, error) {
	if !g.Read || !g.Admits(stored) {
		return nil, false, nil
	}
	doc, err := g.Strip(stored)
	return doc, err == nil, err
}

// ShowBatch is [Guard.Show] for a batch.
func (g *Guard) ShowBatch(b *column.Batch) (*column.Batch, error) {
	if g.HidesRows() {
		rows, err := g.admittedRows(b)
		if err != nil {
			return nil, err
		}
		b = b.Keep(rows)
	}
	if g.HidesFields() {
		b = b.Without(g.Hidden)
	}
	return b, nil
}

func (g *Guard) admittedRows(b *column.Batch) ([]int32, error) {
	if rows, err := mongoquery.NewRowFilter(g.where, mongoquery.NewEnv(g.context)).Rows(b); err == nil {
		return rows, nil
	}
	// The filter fails on some row, or the leaf is damaged. Only the second is an error.
	var rows []int32
	for row := range b.Len() {
		doc, err := b.Doc(row)
		if err != nil {
			return nil, err
		}
		if g.Admits(doc) {
			rows = append(rows, int32(row))
		}
	}
	return rows, nil
}

// Complete returns the document to store for one that the user wrote: theirs, with the hidden
// fields of the one it replaces, which is nil for an insert.
func (g *Guard) Complete(written, replaced value.Doc) (value.Doc, error) {
	if !g.HidesFields() {
		return written, nil
	}
	switch allowed, err := g.Strip(written); {
	case err != nil:
		return nil, err
	case len(allowed) != len(written):
		return nil, errcode.New(errcode.Unauthorized, "not authorized to set a hidden field")
	case replaced == nil:
		return written, nil
	}
	seen, err := g.Strip(replaced)
	if err != nil {
		return nil, err
	}
	return newMask(g.Hidden).graft(written, replaced, seen)
}
