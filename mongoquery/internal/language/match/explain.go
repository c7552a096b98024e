package match

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/schema"
	"example.com/qshield/mongoquery/value"
)

// Explain says why a document fails a validator, in the form of errInfo.details. It works from the
// validator as written, since the parsed one is simplified.
func Explain(validator, doc value.Doc, scope *expr.Scope) (value.Doc, error) {
	if _, err := Parse(validator, scope, AllowAll); err != nil {
		return nil, err
	}
	e := explainer{parser: newParser(scope, AllowAll), matcher: matcher{env: expr.NewEnv(scope.Context)}, doc: doc}
	details := e.conjunction(e.split(validator), false)
	if e.reported > schema.MaxExplanation {
		return details.Doc().With("truncated", value.Bool(true)), e.err
	}
	return details.Doc(), e.err
}

type explainer struct {
	parser
	matcher
	doc      value.Doc
	reported int // bytes so far
}

// A claim is one clause of a validator. Why describes its failure or, if inverted, its success.
type claim struct {
	filter *Filter
	why    func(inverted bool) value.Value
}

func report(operator string, fields ...value.Field) value.Value {
	return value.NewDoc(slices.Insert(fields, 0, value.F("operatorName", value.String(operator)))...).Value()
}

func reason(inverted bool, failed, passed string) value.Field {
	if inverted {
		return value.F("reason", value.String(passed))
	}
	return value.F("reason", value.String(failed))
}

// split returns the clauses of a filter that is known to parse.
func (e *explainer) split(filter value.Doc) (claims []claim) {
	for name, v := range filter.All() {
		f, _ := e.clause(name, v)
		switch {
		case name == "$comment":
		case strings.HasPrefix(name, "$"):
			claims = append(claims, claim{f, func(inverted bool) value.Value { return e.pathless(f, name, v, inverted) }})
		case IsOperators(v):
			claims = append(claims, e.splitOperators(name, v.Doc())...)
		default:
			claims = append(claims, claim{f, func(inverted bool) value.Value { return e.leaf(f, f.Op.String(), name, v, inverted) }})
		}
	}
	return claims
}

func (e *explainer) splitOperators(path string, operators value.Doc) (claims []claim) {
	for name, v := range operators.All() {
		f, _ := e.operator(path, name, v, operators)
		written := single(name, v)
		switch name {
		case "$options":
			continue
		case "$regex":
			written = operators
		}
		claims = append(claims, claim{f, func(inverted bool) value.Value {
			switch {
			case name == "$not" && v.Type() == value.TypeRegex:
				return report(name, value.F("details", e.leaf(f, "$regex", path, v, !inverted)))
			case name == "$not":
				return report(name, value.F("details", e.conjunction(e.splitOperators(path, v.Doc()), !inverted)))
			}
			return e.leaf(f, name, path, written.Value(), inverted)
		}})
	}
	return claims
}

func (e *explainer) conjunction(claims []claim, inverted bool) value.Value {
	if len(claims) == 1 {
		return claims[0].why(inverted)
	}
	return e.list("$and", claims, inverted)
}

// list reports the clauses that failed or, if satisfied is set, those that passed.
func (e *explainer) list(operator string, claims []claim, satisfied bool) value.Value {
	var listed value.ArrayBuilder
	for i, c := range claims {
		if before := e.reported; before <= schema.MaxExplanation && e.matches(c.filter, e.doc) == satisfied {
			details := c.why(satisfied)
			if e.reported = max(e.reported, before+details.Size()); e.reported <= schema.MaxExplanation {
				listed.Add(value.NewDoc(value.F("index", value.Int(int64(i))), value.F("details", details)).Value())
			}
		}
	}
	if satisfied {
		return report(operator, value.F("clausesSatisfied", listed.Array().Value()))
	}
	return report(operator, value.F("clausesNotSatisfied", listed.Array().Value()))
}

func (e *explainer) pathless(f *Filter, name string, v value.Value, inverted bool) value.Value {
	written := value.F("specifiedAs", single(name, v).Value())
	switch {
	case name == "$and" || name == "$or" || name == "$nor":
		var claims []claim
		for _, branch := range v.Array().All() {
			f, _ := e.filter(branch.Doc())
			claims = append(claims, claim{f, func(inverted bool) value.Value { return e.conjunction(e.split(branch.Doc()), inverted) }})
		}
		return e.list(name, claims, inverted != (name == "$nor"))
	case f.Op == Expr:
		return report(name, written, reason(inverted, "expression did not match", "expression did match"),
			value.F("expressionResult", value.Bool(inverted)))
	case f.Op == Schema && !inverted:
		return report(name, f.schema.Explain(e.doc.Value())...)
	case f.Op == Schema:
		return report(name, written, value.F("reason", value.String("schema matched")))
	}
	return report(name, written, reason(inverted, "expression always evaluates to false", "expression always evaluates to true"))
}

// A wording is how the outcomes of an operator are put, and which types it can apply to.
type wording struct {
	failed, passed string
	types          string // sorted aliases, or empty for all
}

func wordingOf(operator string) wording {
	switch operator {
	case "$in":
		return wording{"no matching value found in array", "matching value found in array", ""}
	case "$nin":
		return wording{"matching value found in array", "no matching value found in array", ""}
	case "$type":
		return wording{"type did not match", "type did match", ""}
	case "$all":
		return wording{"array did not contain all specified values", "array did contain all specified values", ""}
	case "$regex":
		return wording{"regular expression did not match", "regular expression did match", "regex string symbol"}
	case "$mod":
		return wording{"$mod did not evaluate to expected remainder", "$mod did evaluate to expected remainder", "decimal double int long"}
	case "$size":
		return wording{"array length was not equal to given size", "array length was equal to given size", "array"}
	case "$elemMatch":
		return wording{"array did not satisfy the child predicate", "array did satisfy the child predicate", "array"}
	case "$bitsAllSet", "$bitsAllClear", "$bitsAnySet", "$bitsAnyClear":
		return wording{"bitwise operator failed to match", "bitwise operator matched successfully", "binData decimal double int long"}
	case "$geoWithin", "$within":
		return wording{"none of the considered geometries were contained within the expression’s geometry",
			"at least one of considered geometries was contained within the expression’s geometry", ""}
	case "$geoIntersects":
		return wording{"none of the considered geometries intersected the expression’s geometry",
			"at least one of considered geometries intersected the expression’s geometry", ""}
	case "$ne":
		return wording{"comparison succeeded", "comparison failed", ""}
	}
	return wording{"comparison failed", "comparison succeeded", ""}
}

func (e *explainer) leaf(f *Filter, operator, path string, operand value.Value, inverted bool) value.Value {
	written := value.F("specifiedAs", single(path, operand).Value())
	words := wordingOf(operator)
	considered := valuesAt(e.doc.Value(), strings.Split(path, "."), words.types != "array")
	switch {
	case operator == "$exists":
		return report(operator, written, reason(inverted != (f.Op == Not), "path does not exist", "path does exist"))
	case considered == nil:
		return report(operator, written, value.F("reason", value.String("field was missing")))
	}
	var types []string
	for _, v := range considered {
		types = append(types, v.Type().String())
	}
	slices.Sort(types)
	types = slices.Compact(types)
	expected := strings.Fields(words.types)
	values := oneOrMany("consideredValue", considered)
	switch {
	case len(expected) > 0 && len(types) > 0 && !slices.ContainsFunc(types, func(t string) bool { return slices.Contains(expected, t) }):
		return report(operator, written, value.F("reason", value.String("type did not match")),
			oneOrMany("consideredType", texts(types)), oneOrMany("expectedType", texts(expected)), values)
	case f.Region != nil && !inverted && !slices.ContainsFunc(valuesAt(e.doc.Value(), strings.Split(path, "."), false), holdsGeometry):
		return report(operator, written, value.F("reason", value.String("could not find a valid geometry at the given path")), values)
	case operator == "$type":
		return report(operator, written, reason(inverted, words.failed, words.passed), values, oneOrMany("consideredType", texts(types)))
	}
	return report(operator, written, reason(inverted, words.failed, words.passed), values)
}

// valuesAt returns the values at a path through arrays of documents. If spread is set, an array at
// the end gives its elements. The result is nil only if the path leads nowhere.
func valuesAt(v value.Value, path []string, spread bool) (found []value.Value) {
	switch {
	case v.IsMissing():
		return nil
	case len(path) == 0 && spread && v.Type() == value.TypeArray:
		return append([]value.Value{}, v.Array().Values()...)
	case len(path) == 0:
		return []value.Value{v}
	}
	for _, element := range v.Array().All() {
		if element.Type() == value.TypeDoc {
			found = append(found, valuesAt(element, path, spread)...)
		}
	}
	return append(valuesAt(v.Doc().Get(path[0]), path[1:], spread && v.Type() == value.TypeDoc), found...)
}

func oneOrMany(name string, values []value.Value) value.Field {
	if len(values) == 1 {
		return value.F(name, values[0])
	}
	return value.F(name+"s", value.NewArray(values...).Value())
}

func texts(list []string) (values []value.Value) {
	for _, s := range list {
		values = append(values, value.String(s))
	}
	return values
}
