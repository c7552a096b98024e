package vector

import (
	"strconv"

	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// An Equality says which documents join: those that have a key in common.
type Equality struct {
	// The first of several keys that must all be equal serves alone to rule out foreign documents.
	local, foreign, firstLocal, firstForeign side
	foreignPath                              []string // of the first key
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

// FieldKeys says how a document's keys are read at a path.
type FieldKeys struct {
	Path []string
	// Of is asked only where the path meets an array. Elsewhere the key is the value, or null for none.
	Of func(doc value.Doc) ([]value.Value, error)
}

// OnFields joins by localField and foreignField.
func OnFields(local, foreign FieldKeys) Equality {
	l, f := fieldSide(local), fieldSide(foreign)
	return Equality{l, f, l, f, foreign.Path}
}

// OnExpressions joins where each probe, which reads the lookup's variables, equals the foreign
// path at the same place, as $eq takes it.
func OnExpressions(probes []expr.Expr, paths []*expr.Path) Equality {
	foreign := mapEach(paths, func(p *expr.Path) expr.Expr { return p })
	return Equality{exprSide(probes), exprSide(foreign), exprSide(probes[:1]), exprSide(foreign[:1]), paths[0].Fields}
}

// OnNothing joins every document with every other.
func OnNothing() Equality {
	same := exprSide([]expr.Expr{&expr.Constant{Value: value.Null}})
	return Equality{same, same, same, same, nil}
}

func exprSide(parts []expr.Expr) side {
	key := parts[0]
	if len(parts) > 1 {
		object := &expr.Object{Values: parts}
		for i := range parts {
			object.Names = append(object.Names, strconv.Itoa(i))
		}
		key = object
	}
	evaluate := compile(key)
	return side{needExpr(&frame.Needs{}, key), func(w *worker, f *frame.Frame) (keys, error) {
		values, err := evaluate(w, f)
		return keys{values: values}, err
	}}
}

func fieldSide(field FieldKeys) side {
	needs := &frame.Needs{}
	needs.Add(beforePosition(field.Path)...)
	return side{needs, func(_ *worker, f *frame.Frame) (keys, error) {
		s, err := f.Field(field.Path)
		if err != nil {
			return keys{}, err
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
			found, err := field.Of(docs.At(row).Doc())
			if err != nil {
				return keys{}, decline(err)
			}
			for _, v := range found {
				values, rows = append(values, v), append(rows, int32(row))
			}
		}
		return keys{series.Of(values, f.Arena), rows}, nil
	}}
}

// row returns the row that has the i-th key.
func (k keys) row(i int) int {
	if k.rows == nil {
		return i
	}
	return int(k.rows[i])
}
