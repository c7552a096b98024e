package expr

import "slices"

// fold replaces the parts of e that depend on no document or variable by their values.
func fold(e Expr, s *Scope) (Expr, error) {
	var parts []Expr
	switch e := e.(type) {
	case *Object:
		parts = e.Values
	case *Array:
		parts = e.Elements
	case *Call:
		return foldCall(e, s)
	default:
		return e, nil
	}
	if err := foldEach(parts, s); err != nil || !allConstant(parts) {
		return e, err
	}
	return precompute(e, s)
}

func foldCall(c *Call, s *Scope) (Expr, error) {
	if c.op.fold != nil {
		return c.op.fold(c, s)
	}
	if err := foldEach(c.Args, s); err != nil {
		return nil, err
	}
	if c.op.prepare != nil {
		if err := c.op.prepare(c, s); err != nil {
			return nil, err
		}
	}
	if !allConstant(c.Args) || c.op.random {
		return c, nil
	}
	e, err := precompute(c, s)
	if err != nil && c.op.lateErrors {
		return c, nil
	}
	return e, err
}

// largeConstant is the size from which a folded value counts against the command's memory.
const largeConstant = 4 << 10

// precompute evaluates an expression of constants, unless the command keeps too many bytes of such
// results already.
func precompute(e Expr, s *Scope) (Expr, error) {
	if s.totals.folded > maxValueSize {
		return e, nil
	}
	v, err := e.Eval(NewEnv(s.Context))
	if v.Size() >= largeConstant {
		s.totals.folded += v.Size()
	}
	if err == nil {
		err = s.Spend(v.Size())
	}
	return &Constant{v}, err
}

// foldEach folds a list in place.
func foldEach(list []Expr, s *Scope) (err error) {
	for i, e := range list {
		if list[i], err = fold(e, s); err != nil {
			return err
		}
	}
	return nil
}

// allConstant reports whether each expression is a Constant or left out.
func allConstant(list []Expr) bool {
	return !slices.ContainsFunc(list, func(e Expr) bool { return e != nil && !isConstant(e) })
}

func isConstant(e Expr) bool {
	_, ok := e.(*Constant)
	return ok
}
