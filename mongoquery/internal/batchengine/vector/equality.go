package vector

import (
	"slices"
	"strconv"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// An Equality says which documents join: those that have a key in common.
type Equality struct {
	local, foreign side
	// Where keys have several parts, the first serves alone to rule out foreign documents.
	firstLocal, firstForeign side
	foreignPath              []string // of the first part
}

// A side gives the keys of the documents on one side of a join.
type side struct {
	needs *frame.Needs
	keys  func(w *worker, f *frame.Frame) (keys, error)
}

// keys lists keys in the order of the rows that have them.
type keys struct {
	values *series.Series
	rows   []int32 // nil if each row has one key
}

// row returns the row that has the i-th key.
func (k keys) row(i int) int {
	if k.rows == nil {
		return i
	}
	return int(k.rows[i])
}

// OnFields joins by localField and foreignField. Where the local path meets an array, valuesOf
// lists a document's values.
func OnFields(local, foreign []string, valuesOf func(value.Doc) []value.Value) Equality {
	l := fieldSide(local, func(doc value.Doc) ([]value.Value, error) {
		values := valuesOf(doc)
		if slices.Contains(values, value.Undefined) {
			return nil, ErrDeclined
		}
		if len(values) == 0 {
			values = append(values, value.Null)
		}
		return values, nil
	})
	f := fieldSide(foreign, func(doc value.Doc) ([]value.Value, error) { return appendEquals(nil, doc.Value(), foreign), nil })
	return Equality{l, f, l, f, foreign}
}

// appendEquals appends each operand with which an equality filter on the path would pass v.
func appendEquals(operands []value.Value, v value.Value, path []string) []value.Value {
	operand := func(v value.Value) value.Value {
		if v.IsNullish() {
			return value.Null
		}
		return v
	}
	if len(path) == 0 {
		for _, element := range v.Array().All() {
			operands = append(operands, operand(element))
		}
		return append(operands, operand(v))
	}
	if v.Type() != value.TypeArray {
		return appendEquals(operands, v.Doc().Get(path[0]), path[1:])
	}
	position, isPosition := match.ArrayIndex(path[0])
	for i, element := range v.Array().All() {
		if element.Type() == value.TypeDoc {
			operands = appendEquals(operands, element, path)
		}
		switch {
		case !isPosition || i != position:
		case len(path) == 1:
			operands = append(operands, operand(element))
		case element.Doc() != nil:
			operands = appendEquals(operands, element, path[1:])
		}
	}
	return operands
}

// fieldSide asks keysOf only where the path meets an array or the value is undefined.
func fieldSide(path []string, keysOf func(value.Doc) ([]value.Value, error)) side {
	needs := &frame.Needs{}
	needs.Add(beforePosition(path)...)
	return side{needs, func(_ *worker, f *frame.Frame) (keys, error) {
		s, err := f.Field(path)
		if err != nil {
			return keys{}, err
		}
		if s != nil && !s.Fits() {
			return keys{}, series.ErrTooLarge
		}
		if s != nil && !s.Has(value.TypeArray) && !s.Has(value.TypeUndefined) {
			return keys{values: s.Replace(value.TypeMissing, value.Null, f.Arena)}, nil
		}
		docs, err := f.Docs(needs)
		if err != nil {
			return keys{}, err
		}
		values, rows := []value.Value{}, []int32{}
		for row := range f.Len {
			found, err := keysOf(docs.At(row).Doc())
			if err != nil {
				return keys{}, err
			}
			for _, v := range found {
				values, rows = append(values, v), append(rows, int32(row))
			}
		}
		return keys{series.Of(values, f.Arena), rows}, nil
	}}
}

// OnFilter joins on each $eq between a field and variables that a filter on the foreign documents
// requires. The filter must still run on the pairs. If it has no such $eq, every pair joins.
func OnFilter(filter *match.Filter) Equality {
	var probes, fields []expr.Expr
	for _, clause := range filter.Conjuncts() {
		probes, fields = appendEqualities(probes, fields, clause.Expr)
	}
	if probes == nil {
		same := exprSide([]expr.Expr{&expr.Constant{Value: value.Null}})
		return Equality{same, same, same, same, nil}
	}
	return Equality{exprSide(probes), exprSide(fields), exprSide(probes[:1]), exprSide(fields[:1]), rootPath(fields[0])}
}

func appendEqualities(probes, fields []expr.Expr, e expr.Expr) (_, _ []expr.Expr) {
	call, ok := e.(*expr.Call)
	if !ok || call.Name != "$and" && call.Name != "$eq" {
		return probes, fields
	}
	for i, arg := range call.Args {
		if call.Name == "$and" {
			probes, fields = appendEqualities(probes, fields, arg)
		} else if reads := expr.Dependencies(arg); rootPath(call.Args[1-i]) != nil && reads.Variables != nil && !reads.ReadsDocument() && !reads.Random {
			probes, fields = append(probes, arg), append(fields, call.Args[1-i])
		}
	}
	return probes, fields
}

func exprSide(parts []expr.Expr) side {
	needs, formulas := &frame.Needs{}, mapEach(mapEach(parts, compile), copyable)
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = strconv.Itoa(i)
		needExpr(needs, part)
	}
	return side{needs, func(w *worker, f *frame.Frame) (keys, error) {
		values, err := evaluateEach(w, f, formulas)
		if err != nil {
			return keys{}, err
		}
		if len(values) == 1 {
			return keys{values: values[0]}, nil
		}
		// $eq takes a missing value for undefined, and a document would leave it out.
		views := mapEach(values, func(s *series.Series) frame.View {
			return frame.Values(s.Replace(value.TypeMissing, value.Undefined, f.Arena))
		})
		docs, err := frame.Object(f.Len, names, views).Field(nil, nil, f.Arena)
		return keys{values: docs}, err
	}}
}
