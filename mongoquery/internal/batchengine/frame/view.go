package frame

import (
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A View gives one value, usually a document, for each of its rows. In its methods, nil rows stand
// for all rows.
type View interface {
	// Field returns what a path leads to, or nil if it leads through an array in one of the rows.
	Field(path []string, rows []int32, a *series.Arena) (*series.Series, error)
	// Pick returns documents with just the top-level fields that keep accepts, or all if it is nil.
	Pick(keep func(name string) bool, rows []int32, a *series.Arena) (*series.Series, error)
}

// Stored returns a view of a batch.
func Stored(b *column.Batch) View { return stored{Batch: b} }

// StoredFor returns a view of a batch that may leave out of arrays what needs does not ask for. Nil asks
// for everything.
func StoredFor(b *column.Batch, needs *Needs) View { return stored{b, needs} }

type stored struct {
	*column.Batch
	needs *Needs
}

func (v stored) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	if len(path) == 0 {
		return v.Pick(nil, rows, a)
	}
	if part := v.needs.partAt(path); part != nil {
		var keep func(string) bool
		if len(part.names) > 0 {
			keep = part.Has
		}
		if s, err := v.Thin(path, keep, rows, a); s != nil || err != nil {
			return s, err
		}
	}
	return v.Batch.Field(path, rows, a)
}

// Values returns a view of a series.
func Values(s *series.Series) View { return values{s} }

type values struct{ s *series.Series }

func (v values) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	if rows == nil {
		return v.s.Descend(path, a), nil
	}
	return v.s.Take(rows, a).Descend(path, a), nil
}

func (v values) Pick(keep func(string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	s, err := v.Field(nil, rows, a)
	if err != nil || keep == nil {
		return s, err
	}
	if !s.Fits() {
		return nil, series.ErrTooLarge
	}
	docs := a.Values(s.Len)
	for i := range docs {
		docs[i] = series.Only(s.At(i).Doc(), keep).Value()
	}
	return &series.Series{Len: s.Len, Values: docs}, nil
}

type taken struct {
	base View
	rows []int32
}

func (v taken) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	return v.base.Field(path, compose(v.rows, rows, a), a)
}

func (v taken) Pick(keep func(string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	return v.base.Pick(keep, compose(v.rows, rows, a), a)
}

// Sieve returns the frame's documents with just the top-level fields that keep accepts.
func (f *Frame) Sieve(keep func(name string) bool) *Frame {
	return f.With(sieve{f.View(), f.Len, keep})
}

type sieve struct {
	base View
	len  int
	keep func(string) bool
}

func (v sieve) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	switch {
	case len(path) == 0:
		return v.Pick(nil, rows, a)
	case v.keep(path[0]):
		return v.base.Field(path, rows, a)
	default:
		return series.Repeat(value.Missing, count(rows, v.len)), nil
	}
}

func (v sieve) Pick(keep func(string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	return v.base.Pick(func(name string) bool { return v.keep(name) && (keep == nil || keep(name)) }, rows, a)
}

func count(rows []int32, all int) int {
	if rows == nil {
		return all
	}
	return len(rows)
}
