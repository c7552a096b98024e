package tally

import "example.com/qshield/mongoquery/value"

// Min gives the least value, and the first among equals. It ignores null and missing values.
func Min(c value.Collator) State { return &extreme{collator: c, better: -1} }

// Max gives the greatest value, and the first among equals. It ignores null and missing values.
func Max(c value.Collator) State { return &extreme{collator: c, better: 1} }

// LatestMin is Min, but gives the last among equals.
func LatestMin(c value.Collator) State { return &extreme{collator: c, better: -1, latest: true} }

// LatestMax is Max, but gives the last among equals.
func LatestMax(c value.Collator) State { return &extreme{collator: c, better: 1, latest: true} }

// First gives the first value, or null if that is missing.
func First() State { return &end{} }

// Last gives the last value, or null if that is missing.
func Last() State { return &end{last: true} }

// single is a State that keeps one value.
type single struct{ kept value.Value }

func (s *single) Result() value.Value { return orNull(s.kept) }

func (s *single) Size() int { return overhead + s.kept.Size() }

type extreme struct {
	single
	collator value.Collator
	better   int
	latest   bool
}

func (e *extreme) Add(v value.Value) error {
	if v.IsNullish() || v == e.kept {
		return nil
	}
	if order := value.Compare(v, e.kept, e.collator); e.kept.IsMissing() || order == e.better || order == 0 && e.latest {
		e.kept = v.Clone()
	}
	return nil
}

func (e *extreme) Merge(later State) error { return e.Add(later.(*extreme).kept) }

type end struct {
	single
	last bool
}

func (e *end) Add(v value.Value) error {
	if e.kept.IsMissing() || e.last && e.kept != v {
		e.kept = orNull(v).Clone()
	}
	return nil
}

func (e *end) Merge(later State) error {
	if v := later.(*end).kept; !v.IsMissing() {
		return e.Add(v)
	}
	return nil
}
