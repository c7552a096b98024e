package match

import (
	"cmp"
	"math"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// Operators lists the query operators that are supported.
func Operators() []string {
	return []string{
		"$all", "$alwaysFalse", "$alwaysTrue", "$and", "$bitsAllClear", "$bitsAllSet", "$bitsAnyClear", "$bitsAnySet",
		"$comment", "$elemMatch", "$eq", "$exists", "$expr", "$geoIntersects", "$geoWithin", "$gt", "$gte", "$in", "$jsonSchema",
		"$lt", "$lte", "$mod", "$ne", "$near", "$nearSphere", "$nin", "$nor", "$not", "$or", "$regex", "$sampleRate", "$size", "$text",
		"$type",
	}
}

// collationKeyBytes is the size of a string's key under a collation, for each of its bytes.
const collationKeyBytes = 6

// An operatorParser compiles {path: {operator: v}}.
type operatorParser func(p parser, path string, v value.Value) (*Filter, error)

// pathOperator returns the parser of an operator that applies to a path, or nil.
func pathOperator(name string) operatorParser {
	switch name {
	case "$eq":
		return func(p parser, path string, v value.Value) (*Filter, error) { return p.comparison(Eq, path, v) }
	case "$lt":
		return ordering(Lt)
	case "$lte":
		return ordering(Lte)
	case "$gt":
		return ordering(Gt)
	case "$gte":
		return ordering(Gte)
	case "$ne":
		return negated(ordering(Eq))
	case "$in":
		return parser.membership
	case "$nin":
		return negated(parser.membership)
	case "$not":
		return negated(parser.negand)
	case "$exists":
		return parser.exists
	case "$type":
		return parser.typed
	case "$regex", "$options":
		return parser.like
	case "$mod":
		return parser.modulo
	case "$size":
		return parser.size
	case "$all":
		return parser.all
	case "$elemMatch":
		return parser.elemMatch
	case "$bitsAllSet":
		return bitTest(BitsAllSet)
	case "$bitsAllClear":
		return bitTest(BitsAllClear)
	case "$bitsAnySet":
		return bitTest(BitsAnySet)
	case "$bitsAnyClear":
		return bitTest(BitsAnyClear)
	case "$geoWithin", "$within":
		return regionTest(GeoWithin)
	case "$geoIntersects":
		return regionTest(GeoIntersects)
	case "$near", "$nearSphere", "$geoNear":
		return func(parser, string, value.Value) (*Filter, error) {
			return nil, badValue("%s must be the first operator on its field, and takes a point", name)
		}
	}
	return nil
}

// IsPathOperator reports whether name is an operator that applies to a path, such as $gt.
func IsPathOperator(name string) bool { return name != "$not" && pathOperator(name) != nil }

// operators compiles a document of operators on one path.
func (p parser) operators(path string, doc value.Doc) (*Filter, error) {
	if startsWithNear(doc) {
		return p.near(path, doc)
	}
	const few = 16
	tests := make([]*Filter, 0, 4)
	for name, v := range doc.All() {
		if len(tests) > few { // An operator may read all its siblings.
			if err := p.scope.Poll(); err != nil {
				return nil, err
			}
		}
		test, err := p.operator(path, name, v, doc)
		if err != nil {
			return nil, err
		}
		tests = append(tests, test)
	}
	return AllOf(tests...), nil
}

// expansion returns how many times its size an operand takes once it is parsed, unless its parser counts that.
func expansion(operator string) int {
	switch operator {
	case "$geoWithin", "$within", "$geoIntersects":
		return 16
	case "$type", "$bitsAllSet", "$bitsAllClear", "$bitsAnySet", "$bitsAnyClear":
		return 4
	case "$text":
		return 64
	}
	return 0
}

// operator compiles one operator, which may need its siblings.
func (p parser) operator(path, name string, v value.Value, siblings value.Doc) (*Filter, error) {
	if err := cmp.Or(p.scope.Node(""), p.scope.Spend(expansion(name)*v.Size())); err != nil {
		return nil, err
	}
	parse := pathOperator(name)
	switch {
	case parse == nil:
		return nil, badValue("unknown operator: %s", name)
	case (name == "$geoWithin" || name == "$within" || name == "$geoIntersects") && siblings.Len() > 1:
		return nil, badValue("%s must be the only operator on its field: %v", name, siblings)
	case name == "$options" && !siblings.Has("$regex"):
		return nil, badValue("$options needs a $regex")
	case name == "$options":
		return AllOf(), nil
	case name == "$regex":
		var err error
		if v, err = joinRegex(siblings); err != nil {
			return nil, err
		}
	}
	return parse(p, path, v)
}

func (p parser) comparison(op Op, path string, v value.Value) (*Filter, error) {
	if v.Type() == value.TypeUndefined {
		return nil, badValue("cannot compare to undefined")
	}
	return &Filter{Op: op, Path: path, Value: v, Collator: p.collator}, nil
}

func ordering(op Op) operatorParser {
	return func(p parser, path string, v value.Value) (*Filter, error) {
		if v.Type() == value.TypeRegex {
			return nil, badValue("Can't have RegEx as arg to predicate over field '%s'.", path)
		}
		return p.comparison(op, path, v)
	}
}

func negated(parse operatorParser) operatorParser {
	return func(p parser, path string, v value.Value) (*Filter, error) {
		f, err := parse(p, path, v)
		if err != nil {
			return nil, err
		}
		return negate(f), nil
	}
}

func (p parser) negand(path string, v value.Value) (*Filter, error) {
	switch {
	case v.Type() == value.TypeRegex:
		return p.like(path, v)
	case v.Type() != value.TypeDoc:
		return nil, badValue("$not needs a regex or a document")
	case v.Doc().IsEmpty():
		return nil, badValue("$not cannot be empty")
	}
	return p.operators(path, v.Doc())
}

func (p parser) membership(path string, v value.Value) (*Filter, error) {
	if v.Type() != value.TypeArray {
		return nil, badValue("$in and $nin need an array")
	}
	f := &Filter{Op: In, Path: path, Value: v, Collator: p.collator}
	for _, member := range v.Array().All() {
		size := memberBytes
		if p.collator != nil {
			size += collationKeyBytes * member.Size()
		}
		if err := p.scope.Spend(size); err != nil {
			return nil, err
		}
		switch {
		case IsOperators(member):
			return nil, badValue("cannot nest $ under $in")
		case member.Type() == value.TypeUndefined:
			return nil, badValue("$in cannot compare to undefined")
		case member.Type() == value.TypeRegex:
			like, err := p.like(path, member)
			if err != nil {
				return nil, err
			}
			f.Patterns = append(f.Patterns, like.Patterns...)
		default:
			f.Values = append(f.Values, member)
		}
	}
	return f.settleMembers(), nil
}

func (parser) exists(path string, v value.Value) (*Filter, error) {
	f := &Filter{Op: Exists, Path: path, Value: value.Bool(true)}
	if !v.Truthy() {
		return negate(f), nil
	}
	return f, nil
}

func (parser) typed(path string, v value.Value) (*Filter, error) {
	f := &Filter{Op: Type, Path: path, Value: v}
	names := []value.Value{v}
	if v.Type() == value.TypeArray {
		names = v.Array().Values()
	}
	if len(names) == 0 {
		return nil, errcode.New(errcode.FailedToParse, "%s must match at least one type", path)
	}
	for _, name := range names {
		var types value.TypeSet
		switch {
		case name.Type() == value.TypeString:
			types = value.TypesNamed(name.Str())
		case !name.IsNumber():
			return nil, errcode.New(errcode.TypeMismatch, "type must be represented as a number or a string")
		default:
			if n, whole := name.Whole(); whole && n != 0 && n >= -1 && n <= math.MaxInt8 {
				types = value.TypesNamed(value.Type(n).String())
			}
		}
		if types == 0 {
			return nil, badValue("Unknown type name alias or numerical type code: %v", name)
		}
		f.Types |= types
	}
	return f, nil
}

// joinRegex makes one regular expression of $regex and $options.
func joinRegex(doc value.Doc) (value.Value, error) {
	var pattern, options string
	for name, v := range doc.All() {
		switch {
		case name != "$regex" && name != "$options":
		case name == "$regex" && v.Type() == value.TypeRegex:
			var own string
			if pattern, own = v.Regex(); own != "" && options != "" {
				return v, errcode.New(51074, "options set in both $regex and $options")
			}
			options += own
		case v.Type() != value.TypeString || strings.Contains(v.Str(), "\x00"):
			return v, badValue("%s has to be a string with no null byte", name)
		case name == "$regex":
			pattern = v.Str()
		case options != "":
			return v, errcode.New(51075, "options set in both $regex and $options")
		default:
			options = v.Str()
		}
	}
	return value.Regex(pattern, options), nil
}

func (p parser) like(path string, v value.Value) (*Filter, error) {
	compiled, err := p.scope.Regex(v.Regex())
	if err != nil {
		return nil, err
	}
	return &Filter{Op: Regex, Path: path, Value: v, Patterns: []Pattern{{compiled, v}}, Collator: p.collator}, nil
}

func (parser) modulo(path string, v value.Value) (*Filter, error) {
	f := &Filter{Op: Mod, Path: path, Value: v}
	if v.Array().Len() != 2 {
		return nil, badValue("malformed mod, needs to be an array of a divisor and a remainder")
	}
	for _, operand := range v.Array().All() {
		if !operand.IsNumber() {
			return nil, badValue("malformed mod, %v is not a number", operand)
		}
		n, ok := number.Truncate(operand)
		if !ok {
			return nil, badValue("malformed mod, %v is out of the range of a 64-bit integer", operand)
		}
		f.numbers = append(f.numbers, n)
	}
	if f.numbers[0] == 0 {
		return nil, badValue("divisor cannot be 0")
	}
	return f, nil
}
