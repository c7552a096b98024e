package expr

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var sortArrayArguments = Named{2942500, 2942501, []Param{{"input", 2942502}, {"sortBy", 2942503}}}

// A sortTerm orders elements by the value at a path, or by their whole value if the path is empty.
type sortTerm struct {
	path       string
	descending bool
}

func parseSortArray(c *Call, argument value.Value, s *Scope) error {
	args, err := sortArrayArguments.Read(c.Name, argument)
	if err != nil {
		return err
	}
	terms, err := parseSortTerms(args[1])
	if err != nil {
		return err
	}
	if err := s.Spend(memberBytes * len(terms)); err != nil {
		return err
	}
	c.eval = func(env *Env, c *Call) (value.Value, error) {
		elements, err := evalArray(env, c.Args[0], 2942504, "the input of $sortArray")
		if elements == nil {
			return value.Null, err
		}
		if err := env.unpack(value.Doc(elements)); err != nil {
			return value.Missing, err
		}
		return sortElements(elements, terms, env), nil
	}
	c.Args, err = parseEach(args[:1], s)
	return err
}

func parseSortTerms(sortBy value.Value) ([]sortTerm, error) {
	if sortBy.IsNumber() {
		if direction := sortBy.Float(); direction != 1 && direction != -1 {
			return nil, errcode.New(2942506, "the sortBy of $sortArray must be 1 or -1, but is %s", sortBy)
		}
		return []sortTerm{{descending: sortBy.Float() < 0}}, nil
	}
	if sortBy.Type() != value.TypeDoc {
		return nil, wrongType(2942507, "the sortBy of $sortArray", "1, -1 or an object", sortBy)
	}
	var terms []sortTerm
	for path, direction := range sortBy.Doc().All() {
		if !direction.IsNumber() || direction.Float() != 1 && direction.Float() != -1 {
			return nil, errcode.New(errcode.BadSortArrayKey, "the direction of %q in $sortArray must be 1 or -1, but is %s", path, direction)
		}
		if slices.Contains(strings.Split(path, "."), "") {
			return nil, errcode.New(errcode.BadSortArrayKey, "the path %q in $sortArray has an empty field name", path)
		}
		terms = append(terms, sortTerm{path, direction.Float() < 0})
	}
	if len(terms) == 0 {
		return nil, errcode.New(errcode.BadSortArrayKey, "the sortBy of $sortArray must name at least one field")
	}
	return terms, nil
}

// of returns what the term compares. Unlike $sort, it takes an array as one value.
func (t sortTerm) of(element value.Value) value.Value {
	if t.path == "" {
		return element
	}
	if element.Type() == value.TypeDoc {
		if v := element.Doc().At(t.path); !v.IsMissing() {
			return v
		}
	}
	return value.Null
}

func sortElements(elements value.Array, terms []sortTerm, env *Env) value.Value {
	values := elements.Values()
	env.sort(values, func(a, b value.Value) int {
		env.work += len(terms) * stepCost
		for _, term := range terms {
			if order := value.Compare(term.of(a), term.of(b), env.Collator); order != 0 {
				if term.descending {
					return -order
				}
				return order
			}
		}
		return 0
	})
	return value.NewArray(values...).Value()
}
