package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A condition selects rows of a frame.
type condition func(w *worker, f *frame.Frame) ([]int32, error)

var comparisons = map[string]kernel.Orders{
	"$eq": kernel.Equal, "$ne": kernel.Less | kernel.Greater,
	"$lt": kernel.Less, "$lte": kernel.Less | kernel.Equal,
	"$gt": kernel.Greater, "$gte": kernel.Greater | kernel.Equal,
}

// compileTruth selects the rows in which an expression counts as true.
func compileTruth(e expr.Expr) condition {
	if c, ok := e.(*expr.Call); ok {
		if test := compileTest(c); test != nil {
			return test
		}
	}
	return truthOf(compile(e))
}

func truthOf(evaluate formula) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		s, err := evaluate(w, f)
		if err != nil {
			return nil, err
		}
		return kernel.Truthy(s, f.Arena), nil
	}
}

// compileTest returns nil unless the call gives a boolean and has a kernel.
func compileTest(c *expr.Call) condition {
	if orders, ok := comparisons[c.Name]; ok {
		args := mapEach(c.Args, compile)
		return func(w *worker, f *frame.Frame) ([]int32, error) {
			operands, err := evaluateEach(w, f, args)
			if err != nil {
				return nil, err
			}
			return kernel.Compare(orders, operands[0], operands[1], f.Arena)
		}
	}
	switch c.Name {
	case "$and":
		return all(mapEach(c.Args, compileTruth))
	case "$or":
		return not(none(mapEach(c.Args, compileTruth)))
	case "$not":
		return not(compileTruth(c.Args[0]))
	case "$in":
		if list, _ := expr.ConstantOf(c.Args[1]); list.Type() == value.TypeArray {
			return member(compile(c.Args[0]), numberingOf(list.Array().Values()))
		}
	}
	return nil
}

func mapEach[T, R any](list []T, convert func(T) R) []R {
	converted := make([]R, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

func numberingOf(values []value.Value) *series.Numbering {
	set := &series.Numbering{}
	set.Add(series.Of(values, nil), nil)
	return set
}

func member(evaluate formula, set *series.Numbering) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		s, err := evaluate(w, f)
		if err != nil {
			return nil, err
		}
		return kernel.Found(set.Find(s, f.Arena), f.Arena), nil
	}
}

// all gives each condition only the rows that those before it selected.
func all(conditions []condition) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		if len(conditions) == 0 {
			return f.Arena.Sequence(f.Len), nil
		}
		rows, err := conditions[0](w, f)
		for _, test := range conditions[1:] {
			if len(rows) == 0 || err != nil {
				break
			}
			var passed []int32
			passed, err = test(w, f.Keep(rows))
			rows = series.Gather(f.Arena.Rows(len(passed)), rows, passed)
		}
		return rows, err
	}
}

func none(conditions []condition) condition { return all(mapEach(conditions, not)) }

func not(test condition) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		rows, err := test(w, f)
		return kernel.Complement(rows, f.Len, f.Arena), err
	}
}

// keeping returns the step that drops the rows that a condition does not select.
func keeping(test condition) step {
	return func(w *worker, f *frame.Frame, next sink) error {
		rows, err := test(w, f)
		if err != nil {
			return err
		}
		return next(f.Keep(rows))
	}
}
