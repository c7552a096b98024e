package vector

import (
	"runtime"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// rowByRow runs the general evaluator for every row. No document is built for it: each path in the
// expression gives way to a cell of the path's series.
func rowByRow(e expr.Expr) formula {
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		c := &cells{frame: f}
		onCells := c.rewrite(e)
		if c.err != nil {
			return nil, c.err
		}
		return w.eachRow(f, func(row int) (value.Value, error) {
			c.row = row
			w.bind(f, row)
			return onCells.Eval(w.env)
		})
	}
}

// cells is the current row of a frame, which every cell of an expression reads.
type cells struct {
	frame *frame.Frame
	row   int
	err   error
}

// A cell is an expression for what a path leads to in the current row.
type cell struct {
	at     *cells
	values *series.Series
	rest   []string // of the path, from where it meets an array
}

func (c *cell) Eval(*expr.Env) (value.Value, error) {
	return expr.Follow(c.values.At(c.at.row), c.rest), nil
}

func (c *cells) rewrite(e expr.Expr) expr.Expr {
	switch e := e.(type) {
	case *expr.Path:
		if e.Slot == expr.Root {
			return c.cell(e.Fields)
		}
	case *expr.Variable:
		if e.Slot == expr.Root {
			return c.cell(nil)
		}
	case *expr.Object:
		return &expr.Object{Names: e.Names, Values: mapEach(e.Values, c.rewrite)}
	case *expr.Array:
		return &expr.Array{Elements: mapEach(e.Elements, c.rewrite)}
	case *expr.Call:
		return e.WithArgs(mapEach(e.Args, c.rewrite))
	}
	return e
}

func (c *cells) cell(path []string) expr.Expr {
	values, rest, err := c.frame.Reach(path)
	if err != nil {
		c.err = err
	}
	return &cell{c, values, rest}
}

// bind sets the variables that have a value for each row.
func (w *worker) bind(f *frame.Frame, row int) {
	for _, b := range w.bound {
		w.env.Set(b.slot, b.values.At(int(f.Origins[row])))
	}
}

// eachDoc calls evaluate with a document for every row, which holds at least what needs asks for.
func (w *worker) eachDoc(f *frame.Frame, needs *frame.Needs, evaluate func(value.Doc) (value.Value, error)) (*series.Series, error) {
	docs, err := f.Docs(needs)
	if err != nil {
		return nil, err
	}
	return w.eachRow(f, func(row int) (value.Value, error) {
		w.bind(f, row)
		return evaluate(docs.At(row).Doc())
	})
}

// eachRow makes a series of a value for every row. The general path holds one value at a time, so
// values that are too large together are left to it.
func (w *worker) eachRow(f *frame.Frame, evaluate func(row int) (value.Value, error)) (*series.Series, error) {
	values := f.Arena.Values(f.Len)
	size := 0
	for row := range values {
		v, err := evaluate(row)
		if values[row], size = v, size+v.Size(); err != nil || size > w.frameBytes {
			return nil, ErrDeclined
		}
	}
	if size > 16*len(values) { // The frame's own memory covers small values.
		if w.computed += size; w.computed > 8*w.frameBytes || w.env.Need(w.computed*runtime.GOMAXPROCS(0)) != nil {
			return nil, ErrDeclined
		}
	}
	return series.Of(values, f.Arena), nil
}
