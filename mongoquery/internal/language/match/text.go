package match

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/text"
	"example.com/qshield/mongoquery/value"
)

// A TextSearch is $text.
type TextSearch struct {
	*text.Request
	// Test, if not nil, decides about the documents that the index yields. A plan sets it in its own copy.
	Test func(value.Doc) bool
}

// Operator implements IndexSearch.
func (*TextSearch) Operator() string { return "$text" }

// Provides implements IndexSearch.
func (*TextSearch) Provides() meta.Keys { return meta.TextScore }

// Misplaced implements IndexSearch.
func (*TextSearch) Misplaced() error {
	return errcode.New(17313, "$match with $text is only allowed as the first pipeline stage")
}

// Matches implements IndexSearch.
func (s *TextSearch) Matches(doc value.Doc) bool { return s.Test == nil || s.Test(doc) }

// HasText reports whether the filter holds $text.
func (f *Filter) HasText() bool { return f.Provides()&meta.TextScore != 0 }

func (p parser) text(name string, v value.Value) (*Filter, error) {
	if err := p.requireTopLevel(name); err != nil {
		return nil, err
	}
	if p.allowed&AllowSearch == 0 {
		return nil, badValue("$text is not allowed in this context")
	}
	if err := p.scope.Spend(expansion(name) * v.Size()); err != nil {
		return nil, err
	}
	request, err := text.ParseRequest(v)
	if err != nil {
		return nil, err
	}
	return NewSearch(&TextSearch{Request: request}, single(name, v)), nil
}

// checkText refuses a connective in which no index could answer $text.
func checkText(connective string, clauses []*Filter) error {
	found := 0
	for _, clause := range clauses {
		if clause.HasText() {
			found++
		}
	}
	switch {
	case found > 1:
		return badValue("Too many text expressions")
	case found > 0 && connective == "$nor":
		return badValue("text expression not allowed in nor")
	}
	return nil
}
