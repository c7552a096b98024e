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
	// own counts the bindings that were made in this scope, and byName has them once they are many.
	// outer is the nearest ancestor that has bindings.
	own    int
	byName map[string]Expr
	outer  *Scope
	// lateErrors leaves an error in a constant part for the evaluation that reaches it.
	lateErrors bool
}

// totals is shared by a scope and all its descendants.
type totals struct {
	slots Slot
	// folded counts the bytes of the large constants that folding has made.
	folded int
	// nodes counts what was parsed, and unsettled the bytes of it that were not charged yet.
	nodes, unsettled int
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
	if s.own > 0 {
		child.own, child.byName, child.outer = 0, nil, new(*s)
	}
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
	s.bind(name, &Variable{slot})
	return slot
}

// Bind adds a variable whose value is known already.
func (s *Scope) Bind(name string, v value.Value) { s.bind(name, &Constant{v}) }

func (s *Scope) bind(name string, meaning Expr) {
	const many = 16
	s.last = &binding{name, meaning, s.last}
	if s.own++; s.own > many {
		s.byName[name] = meaning
	} else if s.own == many {
		s.byName = map[string]Expr{}
		for b, n := s.last, 0; n < many; b, n = b.previous, n+1 {
			if s.byName[b.name] == nil {
				s.byName[b.name] = b.meaning
			}
		}
	}
}

// lookUp returns what a name is bound to, or nil.
func (s *Scope) lookUp(name string) Expr {
	for ; s != nil; s = s.outer {
		if meaning := s.byName[name]; meaning != nil {
			return meaning
		}
		for b, n := s.last, 0; s.byName == nil && n < s.own; b, n = b.previous, n+1 {
			if b.name == name {
				return b.meaning
			}
		}
	}
	return nil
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
		if _, charged := e.(*Constant); !charged && err == nil {
			err = s.Spend(v.Size())
		}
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
	if meaning := s.lookUp(name); meaning != nil {
		return meaning, nil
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
