package expr

import (
	"slices"
	"unicode/utf8"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Scope is what the parser knows: the Context and the variables in sight. It and its descendants
// serve one goroutine at a time.
type Scope struct {
	*Context

	operators table
	totals    *totals
	last      *binding
	// lateErrors leaves an error in a constant part for the evaluation that reaches it.
	lateErrors bool
}

// totals is shared by a scope and all its descendants.
type totals struct {
	slots Slot
	// folded counts the bytes of the large constants that folding has made.
	folded int
}

// A binding ties a name to a Variable or a Constant.
type binding struct {
	name     string
	meaning  Expr
	previous *binding
}

// NewScope returns a scope that holds the system variables only.
func NewScope(c *Context) *Scope {
	return &Scope{Context: c, operators: operators, totals: &totals{}}
}

// Child returns a scope that sees the variables of s, and whose own are hidden from s.
func (s *Scope) Child() *Scope {
	child := *s
	return &child
}

// WithLateErrors returns a child in which a constant part fails only when it is evaluated.
func (s *Scope) WithLateErrors() *Scope {
	child := s.Child()
	child.lateErrors = true
	return child
}

// Define adds a variable whose value comes from Env.Set. Defining CURRENT changes what "$field"
// reads. The caller checks a user's name with CheckVariableName.
func (s *Scope) Define(name string) Slot {
	slot := s.totals.slots
	s.totals.slots++
	s.last = &binding{name, &Variable{slot}, s.last}
	return slot
}

// Bind adds a variable whose value is known already.
func (s *Scope) Bind(name string, v value.Value) {
	s.last = &binding{name, &Constant{v}, s.last}
}

// Let evaluates the let option of a command and binds its variables. Each may use those before it.
func (s *Scope) Let(variables value.Doc) error {
	for name, spec := range variables.All() {
		if name == "NOW" || name == "CLUSTER_TIME" {
			return errcode.New(4738901, "let cannot set the system variable %s", name)
		}
		if err := CheckVariableName(name); err != nil {
			return err
		}
		e, err := Parse(spec, s)
		if err != nil {
			return err
		}
		if Dependencies(e).ReadsDocument() {
			return errcode.New(4890500, "the command's let variable %q cannot refer to a field", name)
		}
		v, err := e.Eval(NewEnv(s.Context))
		if err != nil {
			return err
		}
		s.Bind(name, v)
	}
	return nil
}

// Constants lists, as {name, value} and in order, what [Scope.Bind] was given.
func (s *Scope) Constants() value.Array {
	var constants []value.Value
	for b := s.last; b != nil; b = b.previous {
		if v, ok := ConstantOf(b.meaning); ok {
			constants = append(constants, value.NewDoc(value.F("name", value.String(b.name)), value.F("value", v)).Value())
		}
	}
	slices.Reverse(constants)
	return value.NewArray(constants...)
}

// variable returns the Variable or Constant that a name stands for.
func (s *Scope) variable(name string) (Expr, error) {
	for b := s.last; b != nil; b = b.previous {
		if b.name == name {
			return b.meaning, nil
		}
	}
	switch name {
	case "ROOT", "CURRENT":
		return &Variable{Root}, nil
	case "REMOVE":
		return &Constant{value.Missing}, nil
	case "NOW":
		return &Constant{value.Date(s.Now)}, nil
	case "CLUSTER_TIME":
		if s.ClusterTime.IsMissing() {
			return nil, errcode.New(51144, "the variable $$CLUSTER_TIME is not available here")
		}
		return &Constant{s.ClusterTime}, nil
	case "SEARCH_META", "USER_ROLES":
		return nil, errcode.Unsupported("$$" + name)
	}
	return nil, errcode.New(17276, "use of undefined variable: %s", name)
}

// CheckVariableName checks the name of a variable that a user defines.
func CheckVariableName(name string) error {
	if name == "CURRENT" {
		return nil
	}
	return checkName(name, false)
}

func checkName(name string, system bool) error {
	if name == "" {
		return errcode.New(errcode.FailedToParse, "empty variable names are not allowed")
	}
	for i := range len(name) {
		c := name[i]
		switch {
		case 'a' <= c && c <= 'z', c >= utf8.RuneSelf:
		case 'A' <= c && c <= 'Z' && (system || i > 0):
		case i == 0:
			return errcode.New(errcode.FailedToParse, "%q starts with an invalid character for a variable name", name)
		case '0' <= c && c <= '9', c == '_':
		default:
			return errcode.New(errcode.FailedToParse, "%q contains an invalid character for a variable name: %q", name, c)
		}
	}
	return nil
}
