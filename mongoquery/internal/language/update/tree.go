package update

import (
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A node is one part of the paths in an update. It has either a modifier or children. The children
// are all field names or $, or else all of the form $[identifier].
type node struct {
	name     string
	modifier *modifier
	children []*node
	byName   map[string]*node // the children, once there are many
	filter   *arrayFilter     // of $[identifier]
}

// indexFrom is the number of children at which a map beats a scan.
const indexFrom = 16

func isElementSelector(name string) bool {
	return strings.HasPrefix(name, "$[") && strings.HasSuffix(name, "]")
}

func isDynamic(name string) bool { return name == "$" || isElementSelector(name) }

// selectsElements reports whether the node's children are of the form $[identifier].
func (n *node) selectsElements() bool {
	return len(n.children) > 0 && isElementSelector(n.children[0].name)
}

func (n *node) child(name string) *node {
	if n.byName != nil {
		return n.byName[name]
	}
	for _, c := range n.children {
		if c.name == name {
			return c
		}
	}
	return nil
}

func (n *node) add(child *node) {
	n.children = append(n.children, child)
	if len(n.children) == indexFrom {
		n.byName = map[string]*node{}
	}
	for i := len(n.byName); n.byName != nil && i < len(n.children); i++ {
		n.byName[n.children[i].name] = n.children[i]
	}
}

// insert puts a modifier at a path. If that conflicts with another path it returns the number of
// parts that the two share, and otherwise zero.
func (n *node) insert(path []string, m *modifier, filters arrayFilters) int {
	for i, name := range path {
		if n.modifier != nil || len(n.children) > 0 && n.selectsElements() != isElementSelector(name) {
			return i
		}
		next := n.child(name)
		if next == nil {
			next = &node{name: name, filter: filters[name]}
			n.add(next)
		} else if i == len(path)-1 {
			return len(path)
		}
		n = next
	}
	n.modifier = m
	return 0
}

func (n *node) sort() {
	slices.SortFunc(n.children, func(a, b *node) int { return compareNames(a.name, b.name) })
	for _, c := range n.children {
		c.sort()
	}
}

// compareNames orders two numbers by value, and other names by their bytes.
func compareNames(a, b string) int {
	x, aIsIndex := match.ArrayIndex(a)
	if y, bIsIndex := match.ArrayIndex(b); aIsIndex && bIsIndex {
		return cmp.Compare(x, y)
	}
	return strings.Compare(a, b)
}

func (n *node) touches(path []string) bool {
	if n.modifier != nil || len(path) == 0 {
		return true
	}
	return slices.ContainsFunc(n.children, func(c *node) bool {
		if c.name == path[0] && c.touches(path[1:]) {
			return true
		}
		_, isIndex := arrayPlace(c.name)
		return (isIndex || isDynamic(c.name)) && (c.filter.reads(path) || c.touches(path))
	})
}

type parser struct {
	*Update
	scope   *expr.Scope
	filters arrayFilters
}

func badValue(format string, args ...any) error {
	return errcode.New(errcode.BadValue, format, args...)
}

func (p *parser) operator(name string, fields value.Value) error {
	parse, known := operators[name]
	switch {
	case !known && name != "$rename":
		return errcode.New(errcode.FailedToParse, "Unknown modifier: %s. Expected a valid update modifier or pipeline-style update specified as an array", name)
	case fields.Type() != value.TypeDoc:
		return errcode.New(errcode.FailedToParse, "Modifiers operate on fields but we found type %v instead: {%s: %v}", fields.Type(), name, fields)
	}
	for dotted, arg := range fields.Doc().All() {
		path, err := p.path(dotted)
		switch err = cmp.Or(err, p.scope.Node(dotted)); {
		case err != nil:
		case name == "$rename":
			err = p.rename(path, arg)
		default:
			var m *modifier
			if name == "$addToSet" || name == "$push" || name == "$pullAll" { // These make lists of their values.
				err = p.scope.Spend(4 * arg.Size())
			}
			if err != nil {
				return err
			}
			if m, err = parse(arg, p.scope); err == nil {
				err = p.place(path, m)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// path splits and checks a dotted path.
func (p *parser) path(dotted string) ([]string, error) {
	if strings.Count(dotted, ".") >= value.MaxDepth {
		return nil, errcode.New(errcode.Overflow, "an update path cannot have more than %d parts", value.MaxDepth)
	}
	path := strings.Split(dotted, ".")
	positional := slices.Index(path, "$")
	switch {
	case slices.Contains(path, ""):
		return nil, errcode.New(errcode.EmptyFieldName, "The update path '%s' contains an empty field name, which is not allowed.", dotted)
	case isDynamic(path[0]):
		return nil, badValue("Cannot have a positional element in the first position in path '%s'", dotted)
	case positional >= 0 && slices.Contains(path[positional+1:], "$"):
		return nil, badValue("Too many positional (i.e. '$') elements found in path '%s'", dotted)
	}
	p.positional = p.positional || positional >= 0
	for _, name := range path {
		if f := p.filters[name]; f != nil {
			f.used = true
		} else if isElementSelector(name) && name != "$[]" {
			return nil, badValue("No array filter found for identifier '%s' in path '%s'", name[2:len(name)-1], dotted)
		}
	}
	return path, nil
}

func (p *parser) place(path []string, m *modifier) error {
	if shared := p.root.insert(path, m, p.filters); shared > 0 {
		return errcode.New(errcode.ConflictingUpdateOperators, "Updating the path '%s' would create a conflict at '%s'",
			strings.Join(path, "."), strings.Join(path[:shared], "."))
	}
	return nil
}
