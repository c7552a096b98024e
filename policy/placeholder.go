package policy

import (
	"fmt"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// A placeholder is a string value "$$user.name", "$$user.ATTRIBUTE" or "$$param.NAME".
const (
	userPrefix      = "$$user."
	parameterPrefix = "$$param."
)

// A syntax is the language that surrounds a placeholder. It decides how a value must be written to
// stay a value: bare, the string "$salary" is a field in an expression, and the document {$gt: 0} is
// a condition in a filter.
type syntax int

const (
	filterContext     syntax = iota // the fields of a filter, or the list under $and, $or or $nor
	conditionContext                // what a filter's field is compared with
	operandContext                  // the operand of a filter's operator, or a stage's plain number
	expressionContext               // an aggregation expression
	stageContext                    // a pipeline or one of its stages
	stagesContext                   // a document whose fields are pipelines
	subqueryContext                 // the options of a stage that may hold a pipeline
	geoNearContext                  // the options of $geoNear
)

// inside returns the syntax of a field of a document that is in syntax s.
func (s syntax) inside(name string) syntax {
	switch s {
	case filterContext, conditionContext:
		switch {
		case name == "$expr":
			return expressionContext
		case name == "$and" || name == "$or" || name == "$nor":
			return filterContext
		case name == "$not" || name == "$elemMatch" || name == "$all" || !strings.HasPrefix(name, "$"):
			return conditionContext
		}
		return operandContext
	case stageContext:
		switch name {
		case "$match":
			return filterContext
		case "$limit", "$skip":
			return operandContext
		case "$facet":
			return stagesContext
		case "$lookup", "$unionWith", "$graphLookup":
			return subqueryContext
		case "$geoNear":
			return geoNearContext
		}
		return expressionContext
	case subqueryContext:
		switch name {
		case "pipeline":
			return stageContext
		case "restrictSearchWithMatch":
			return filterContext
		}
		return expressionContext
	case geoNearContext:
		switch name {
		case "near":
			return expressionContext
		case "query":
			return filterContext
		case "minDistance", "maxDistance", "distanceMultiplier":
			return operandContext
		}
		return filterContext // in which no value may stand, so a parameter cannot name a field
	case stagesContext:
		return stageContext
	default:
		return s
	}
}

// quote writes v so that it means itself in syntax s.
func (s syntax) quote(v value.Value) (value.Value, bool) {
	switch s {
	case conditionContext:
		// Only these two are read as anything but a value to equal.
		if v.Type() == value.TypeDoc || v.Type() == value.TypeRegex {
			return value.Missing, false
		}
		return v, true
	case operandContext:
		for _, element := range v.Array().All() {
			if _, ok := conditionContext.quote(element); !ok {
				return value.Missing, false
			}
		}
		return conditionContext.quote(v)
	case expressionContext:
		return value.NewDoc(value.F("$literal", v)).Value(), true
	default:
		return value.Missing, false
	}
}

// lookup returns what each placeholder stands for.
func (u *User) lookup(parameters value.Doc) func(placeholder string) value.Value {
	return func(placeholder string) value.Value {
		if name, ok := strings.CutPrefix(placeholder, parameterPrefix); ok {
			return parameters.Get(name)
		}
		if placeholder == userPrefix+"name" {
			return value.String(u.Name)
		}
		return u.Attributes.At(strings.TrimPrefix(placeholder, userPrefix))
	}
}

// fill replaces the placeholders in a document.
func fill(doc value.Doc, lookup func(string) value.Value, s syntax) (value.Doc, error) {
	filled, err := fillValue(doc.Value(), lookup, s)
	return filled.Doc(), err
}

func fillValue(v value.Value, lookup func(string) value.Value, s syntax) (value.Value, error) {
	if v.Type() == value.TypeString && (strings.HasPrefix(v.Str(), userPrefix) || strings.HasPrefix(v.Str(), parameterPrefix)) {
		found := lookup(v.Str())
		if found.IsMissing() {
			return value.Missing, fmt.Errorf("%s has no value", v.Str())
		}
		quoted, ok := s.quote(found)
		if !ok {
			return value.Missing, fmt.Errorf("%s would be read as part of the query here, not as a value", v.Str())
		}
		return quoted, nil
	}
	if v.Doc() == nil {
		return v, nil
	}
	var b value.Builder
	for name, field := range v.Doc().All() {
		inner := s
		if v.Type() == value.TypeDoc {
			inner = s.inside(name)
		}
		filled, err := fillValue(field, lookup, inner)
		if err != nil {
			return value.Missing, err
		}
		b.Add(name, filled)
	}
	if v.Type() == value.TypeArray {
		return value.Array(b.Doc()).Value(), nil
	}
	return b.Doc().Value(), nil
}
