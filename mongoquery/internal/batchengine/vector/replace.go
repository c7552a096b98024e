package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// Replace returns the stage that puts the value of an expression in the place of each document.
func Replace(root expr.Expr) Stage { return replaceStage{root} }

type replaceStage struct{ root expr.Expr }

func (s replaceStage) needs(after *frame.Needs) *frame.Needs {
	return needPart(&frame.Needs{}, s.root, after)
}

func (s replaceStage) open(_ *runner, in flow, _ *frame.Needs) (flow, error) {
	evaluate := compile(s.root)
	return in.then(func(w *worker, f *frame.Frame, next sink) error {
		roots, err := evaluate(w, f)
		if err != nil {
			return err
		}
		if len(kernel.Having(roots, f.Arena, func(t value.Type) bool { return t == value.TypeDoc })) < f.Len {
			return ErrDeclined
		}
		return next(f.With(frame.Values(roots)))
	}), nil
}
