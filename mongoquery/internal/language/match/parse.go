package match

import (
	"cmp"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/schema"
	"example.com/qshield/mongoquery/value"
)

// Features are the operators that some places in a command do not allow.
type Features uint8

// The features. The filter that a query starts with has AllowQuery, and validators and later stages
// have AllowAll. Partial indexes, array filters, $pull and the $elemMatch projection allow none.
const (
	AllowExpr   Features = 1 << iota // $expr and $sampleRate
	AllowSchema                      // $jsonSchema
	AllowSearch                      // what only an index can answer
	AllowNear                        // $near and $nearSphere, which a $match does not allow

	AllowNone  Features = 0
	AllowAll            = AllowExpr | AllowSchema
	AllowQuery          = AllowAll | AllowSearch | AllowNear
)

// Parse compiles a filter, under the scope's collation. The result aliases the document.
func Parse(filter value.Doc, scope *expr.Scope, allowed Features) (*Filter, error) {
	f, err := newParser(scope, allowed).filter(filter)
	if err == nil && allowed&AllowNear != 0 {
		err = f.CheckNear()
	}
	f.interruptBy(scope.Context)
	return f, err
}

// ParseElemMatch compiles {$elemMatch: condition} for [Filter.MatchesElement]. It allows no features.
func ParseElemMatch(condition value.Value, scope *expr.Scope) (*Filter, error) {
	f, err := newParser(scope, AllowNone).elemMatch("", condition)
	f.interruptBy(scope.Context)
	return f, err
}

// filterBytes is the size of a node, and memberBytes that of a member of $in, with its range of index keys.
const filterBytes, memberBytes = 256, 128

type parser struct {
	scope    *expr.Scope
	collator value.Collator
	allowed  Features
	nested   bool // inside an $elemMatch
}

func newParser(scope *expr.Scope, allowed Features) parser {
	return parser{scope: scope, collator: scope.Collator, allowed: allowed}
}

func badValue(format string, args ...any) error {
	return errcode.New(errcode.BadValue, format, args...)
}

func (p parser) filter(doc value.Doc) (*Filter, error) {
	if err := p.scope.Spend(filterBytes); err != nil {
		return nil, err
	}
	clauses := make([]*Filter, 0, 4)
	for name, v := range doc.All() {
		clause, err := p.clause(name, v)
		if err != nil {
			return nil, err
		}
		clauses = append(clauses, clause)
	}
	return AllOf(clauses...), checkText("$and", clauses)
}

func (p parser) clause(name string, v value.Value) (*Filter, error) {
	if err := p.scope.Node(name); err != nil {
		return nil, err
	}
	switch {
	case strings.HasPrefix(name, "$"):
		if parse := topLevelOperator(name); parse != nil {
			return parse(p, name, v)
		}
		return nil, badValue("unknown top level operator: %s. If you have a field name that starts with a '$' symbol, consider using $getField or $setField.", name)
	case strings.Count(name, ".") >= value.MaxDepth:
		return nil, PathTooLong()
	case IsOperators(v):
		return p.operators(name, v.Doc())
	}
	return p.equalOrLike(name, v)
}

// PathTooLong returns the error for a path that no document can have.
func PathTooLong() error { return errcode.New(5729100, "FieldPath is too long") }

// equalOrLike compiles a bare value: a pattern to match, or else something to equal.
func (p parser) equalOrLike(path string, v value.Value) (*Filter, error) {
	if v.Type() == value.TypeRegex {
		return p.like(path, v)
	}
	return p.comparison(Eq, path, v)
}

// IsOperators reports whether v is a document of operators, such as {$gt: 1}, and not a DBRef.
func IsOperators(v value.Value) bool {
	doc := v.Doc()
	name, _ := doc.First()
	return v.Type() == value.TypeDoc && strings.HasPrefix(name, "$") && (!doc.Has("$ref") || !doc.Has("$id"))
}

// topLevelOperator returns the parser of an operator that takes no path, or nil.
func topLevelOperator(name string) func(p parser, name string, v value.Value) (*Filter, error) {
	switch name {
	case "$and", "$or", "$nor":
		return parser.connective
	case "$expr":
		return parser.expression
	case "$sampleRate":
		return parser.sampleRate
	case "$jsonSchema":
		return parser.jsonSchema
	case "$alwaysTrue", "$alwaysFalse":
		return parser.constant
	case "$comment":
		return func(parser, string, value.Value) (*Filter, error) { return AllOf(), nil }
	case "$ref", "$id", "$db":
		return parser.referenceField
	case "$text":
		return parser.text
	case "$where":
		return parser.where
	}
	return nil
}

func (p parser) connective(name string, v value.Value) (*Filter, error) {
	if v.Array().IsEmpty() {
		return nil, badValue("%s must be a nonempty array", name)
	}
	var clauses []*Filter
	for _, element := range v.Array().All() {
		if element.Type() != value.TypeDoc {
			return nil, badValue("%s entries need to be full objects", name)
		}
		clause, err := p.filter(element.Doc())
		if err != nil {
			return nil, err
		}
		clauses = append(clauses, clause)
	}
	switch err := checkText(name, clauses); {
	case err != nil:
		return nil, err
	case name == "$and":
		return AllOf(clauses...), nil
	case name == "$or":
		return AnyOf(clauses...), nil
	case len(clauses) == 1:
		return negate(clauses[0]), nil
	}
	return &Filter{Op: Nor, Children: clauses}, nil
}

func (p parser) requireTopLevel(name string) error {
	if p.nested {
		return badValue("%s can only be applied to the top-level document", name)
	}
	return nil
}

func (p parser) require(feature Features, name string) error {
	if p.allowed&feature == 0 {
		return errcode.New(errcode.QueryFeatureNotAllowed, "%s is not allowed in this context", name)
	}
	return nil
}

func (p parser) expression(name string, v value.Value) (*Filter, error) {
	if err := cmp.Or(p.requireTopLevel(name), p.require(AllowExpr, name)); err != nil {
		return nil, err
	}
	e, err := expr.Parse(v, p.scope)
	if err != nil {
		return nil, err
	}
	return &Filter{Op: Expr, Value: v, Expr: e}, nil
}

func (p parser) sampleRate(name string, v value.Value) (*Filter, error) {
	if !v.IsNumber() || v.IsNaN() || v.Float() < 0 || v.Float() > 1 {
		return nil, badValue("the argument to $sampleRate must be a number in [0, 1]")
	}
	draw := single("$rand", value.NewDoc().Value()).Value()
	return p.expression(name, single("$lt", value.NewArray(draw, v).Value()).Value())
}

func (p parser) jsonSchema(name string, v value.Value) (*Filter, error) {
	if err := p.require(AllowSchema, name); err != nil {
		return nil, err
	}
	s, err := schema.Parse(name, v, p.scope)
	if err != nil {
		return nil, err
	}
	return &Filter{Op: Schema, Value: v, schema: s}, nil
}

func (parser) constant(name string, v value.Value) (*Filter, error) {
	if n, _ := v.Whole(); n != 1 {
		return nil, errcode.New(errcode.FailedToParse, "%s must be an integer value of 1", name)
	}
	if name == "$alwaysTrue" {
		return AllOf(), nil
	}
	return AnyOf(), nil
}

// referenceField compares a field of a DBRef. The names in one are never collated.
func (p parser) referenceField(name string, v value.Value) (*Filter, error) {
	if name != "$id" {
		p.collator = nil
	}
	return p.comparison(Eq, name, v)
}

// where refuses $where. Where mongod would not take it either, the error is mongod's.
func (p parser) where(name string, _ value.Value) (*Filter, error) {
	if err := p.requireTopLevel(name); err != nil {
		return nil, err
	}
	if p.allowed&AllowAll != AllowAll {
		return nil, badValue("%s is not allowed in this context", name)
	}
	return nil, errcode.Unsupported("server-side JavaScript ($where)")
}
