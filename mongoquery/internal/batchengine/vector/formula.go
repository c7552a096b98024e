package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A formula evaluates an expression for every row of a frame.
type formula func(w *worker, f *frame.Frame) (*series.Series, error)

var operations = map[string]kernel.Operation{
	"$add": kernel.Add, "$subtract": kernel.Subtract, "$multiply": kernel.Multiply, "$divide": kernel.Divide,
}

// compile accepts every expression: what has no kernel is evaluated row by row.
func compile(e expr.Expr) formula {
	switch e := e.(type) {
	case nil:
		return constant(value.Missing)
	case *expr.Constant:
		return constant(e.Value)
	case *expr.Path:
		return reference(e.Slot, e.Fields)
	case *expr.Variable:
		return reference(e.Slot, nil)
	case *expr.Object:
		fields := mapEach(e.Values, compile)
		return func(w *worker, f *frame.Frame) (*series.Series, error) {
			views, err := evaluateViews(w, f, fields)
			if err != nil {
				return nil, err
			}
			return frame.Object(f.Len, e.Names, views).Field(nil, nil, f.Arena)
		}
	case *expr.Call:
		return compileCall(e)
	default:
		return rowByRow(e)
	}
}

func evaluateEach(w *worker, f *frame.Frame, formulas []formula) ([]*series.Series, error) {
	results := make([]*series.Series, len(formulas))
	for i, evaluate := range formulas {
		var err error
		if results[i], err = evaluate(w, f); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func evaluateViews(w *worker, f *frame.Frame, formulas []formula) ([]frame.View, error) {
	results, err := evaluateEach(w, f, formulas)
	return mapEach(results, frame.Values), err
}

func compileCall(c *expr.Call) formula {
	if test := compileTest(c); test != nil {
		return func(w *worker, f *frame.Frame) (*series.Series, error) {
			rows, err := test(w, f)
			return kernel.Booleans(rows, f.Len, f.Arena), err
		}
	}
	op, isArithmetic := operations[c.Name]
	switch {
	case c.Name == "$cond" || c.Name == "$switch" && c.Args[len(c.Args)-1] != nil:
		return branches(c.Args)
	case c.Name == "$ifNull":
		return firstPresent(mapEach(c.Args, compile))
	case isArithmetic && len(c.Args) >= 2:
		return arithmetic(op, c)
	case c.Strict():
		args := mapEach(c.Args, compile)
		return memoized(c, func(w *worker, f *frame.Frame) (*series.Series, error) {
			operands, err := evaluateEach(w, f, args)
			if err != nil {
				return nil, err
			}
			return apply(w, f, c, operands)
		})
	default:
		return memoized(c, rowByRow(c))
	}
}

// copyable guards a formula whose values will each be copied.
func copyable(evaluate formula) formula {
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		s, err := evaluate(w, f)
		if err == nil && !s.Fits() {
			return nil, series.ErrTooLarge
		}
		return s, err
	}
}

func constant(v value.Value) formula {
	return func(_ *worker, f *frame.Frame) (*series.Series, error) { return series.Repeat(v, f.Len), nil }
}

// reference reads a path below the document or a variable.
func reference(slot expr.Slot, path []string) formula {
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		if slot != expr.Root {
			i := slices.IndexFunc(w.bound, func(b binding) bool { return b.slot == slot })
			if i < 0 {
				return series.Repeat(expr.Follow(w.env.Get(slot), path), f.Len), nil
			}
			f = f.With(frame.Values(w.bound[i].values.Take(f.Origins, f.Arena)))
		}
		s, rest, err := f.Reach(path)
		if err != nil || len(rest) == 0 {
			return s, err
		}
		return w.eachRow(f, func(row int) (value.Value, error) { return expr.Follow(s.At(row), rest), nil })
	}
}

// apply runs a strict call on operands that are evaluated already.
func apply(w *worker, f *frame.Frame, c *expr.Call, operands []*series.Series) (*series.Series, error) {
	args := make([]value.Value, len(operands))
	return w.eachRow(f, func(row int) (value.Value, error) {
		for i, s := range operands {
			args[i] = s.At(row)
		}
		return c.Apply(w.env, args)
	})
}

func arithmetic(op kernel.Operation, c *expr.Call) formula {
	args, general := mapEach(c.Args, compile), rowByRow(c)
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		operands, err := evaluateEach(w, f, args)
		if err != nil {
			return nil, err
		}
		result := operands[0]
		for i := 1; i < len(operands) && result != nil; i++ {
			result = kernel.Arithmetic(op, result, operands[i], f.Arena)
			// A longer sum is compensated, and takes its type from its total. A fold agrees on plain ints only.
			if result != nil && op == kernel.Add && len(operands) > 2 && (result.Type != value.TypeInt32 || result.Types != nil) {
				result = nil
			}
		}
		switch {
		case result != nil:
			return result, nil
		case c.Strict():
			return apply(w, f, c, operands)
		default:
			return general(w, f)
		}
	}
}

// branches evaluates case, then, case, then... default. Each sees only the rows that reach it.
func branches(args []expr.Expr) formula {
	if len(args) == 1 {
		return compile(args[0])
	}
	test, then, otherwise := compileTruth(args[0]), compile(args[1]), branches(args[2:])
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		chosen, err := test(w, f)
		if err != nil {
			return nil, err
		}
		if len(chosen) == 0 {
			return otherwise(w, f)
		}
		s, err := then(w, f.Keep(chosen))
		if err != nil {
			return nil, err
		}
		return complete(w, f, s, chosen, otherwise)
	}
}

// complete returns s in the chosen rows, and what otherwise gives in the rest.
func complete(w *worker, f *frame.Frame, s *series.Series, chosen []int32, otherwise formula) (*series.Series, error) {
	if len(chosen) == f.Len {
		return s, nil
	}
	rest := kernel.Complement(chosen, f.Len, f.Arena)
	others, err := otherwise(w, f.Keep(rest))
	if err != nil {
		return nil, err
	}
	return kernel.Interleave([]*series.Series{s, others}, [][]int32{chosen, rest}, f.Len, f.Arena), nil
}

func firstPresent(args []formula) formula {
	if len(args) == 1 {
		return args[0]
	}
	otherwise := firstPresent(args[1:])
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		s, err := args[0](w, f)
		if err != nil {
			return nil, err
		}
		chosen := kernel.Having(s, f.Arena, func(t value.Type) bool { return !series.Absent(t) && t != value.TypeUndefined })
		if len(chosen) == f.Len {
			return s, nil
		}
		return complete(w, f, s.Take(chosen, f.Arena), chosen, otherwise)
	}
}
