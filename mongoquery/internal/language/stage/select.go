package stage

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/value"
)

// Match keeps the documents that pass a filter.
type Match struct{ Filter *match.Filter }

// Name implements Stage.
func (*Match) Name() string { return "$match" }

func parseMatch(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 15959)
	if err != nil {
		return nil, err
	}
	filter, err := match.Parse(doc, p.scope, match.AllowQuery&^match.AllowNear)
	return one(&Match{filter}, err)
}

// The values of $$KEEP, $$PRUNE and $$DESCEND.
const (
	Keep    = "keep"
	Prune   = "prune"
	Descend = "descend"
)

// Redact decides about a document, and then about each document inside it.
type Redact struct {
	Verdict expr.Expr
	// Current is the variable that holds the document being judged.
	Current expr.Slot
}

// Name implements Stage.
func (*Redact) Name() string { return "$redact" }

func parseRedact(p parser, spec value.Value) ([]Stage, error) {
	scope := p.scope.Child()
	scope.Bind("KEEP", value.String(Keep))
	scope.Bind("PRUNE", value.String(Prune))
	scope.Bind("DESCEND", value.String(Descend))
	current := scope.Define("CURRENT")
	verdict, err := expr.Parse(spec, scope)
	return one(&Redact{Verdict: verdict, Current: current}, err)
}

// Sort orders documents, and keeps the order of those that tie.
type Sort struct {
	Order *order.Order
	// Limit, if not zero, is how many documents it yields.
	Limit int64
}

// Name implements Stage.
func (*Sort) Name() string { return "$sort" }

func parseSort(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 15973)
	if err != nil {
		return nil, err
	}
	if doc.IsEmpty() {
		return nil, errcode.New(15976, "$sort must have at least one sort key")
	}
	o, err := order.Parse(doc, p.scope.Collator)
	return one(&Sort{Order: o}, err)
}

// Skip drops the first N documents.
type Skip struct{ N int64 }

// Name implements Stage.
func (*Skip) Name() string { return "$skip" }

func parseSkip(p parser, spec value.Value) ([]Stage, error) {
	n, err := p.count(spec, 5107200)
	return one(&Skip{n}, err)
}

// Limit keeps the first N documents. N is positive.
type Limit struct{ N int64 }

// Name implements Stage.
func (*Limit) Name() string { return "$limit" }

func parseLimit(p parser, spec value.Value) ([]Stage, error) {
	n, err := p.count(spec, 5107201)
	if err == nil && n == 0 {
		err = errcode.New(15958, "the limit must be positive")
	}
	return one(&Limit{n}, err)
}

func (p parser) count(spec value.Value, code errcode.Code) (int64, error) {
	n, whole := spec.Whole()
	if !whole || n < 0 {
		return 0, errcode.New(code, "invalid argument to %s: expected a non-negative 64-bit integer, but found %s", p.name, spec)
	}
	return n, nil
}

// Sample picks Size documents at random, none twice.
type Sample struct{ Size int64 }

// Name implements Stage.
func (*Sample) Name() string { return "$sample" }

func parseSample(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 28745)
	if err != nil {
		return nil, err
	}
	if doc.IsEmpty() {
		return nil, errcode.New(28749, "$sample must specify a size")
	}
	s := &Sample{}
	for name, v := range doc.All() {
		if name != "size" {
			return nil, p.unknownOption(28748, name)
		}
		if !v.IsNumber() {
			return nil, p.wrongType(28746, name, "a number", v)
		}
		if s.Size = number.Coerce(v); s.Size < 0 {
			return nil, errcode.New(28747, "the size of a $sample must not be negative")
		}
	}
	return one(s, nil)
}
