package schema

import (
	"testing"

	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

func TestKeywords(t *testing.T) {
	casefile.Run(t, "testdata/keywords.jsonl", func(c value.Doc) (value.Value, error) {
		s, err := Parse("schema", c.Get("schema"), expr.NewScope(&expr.Context{}))
		if err != nil {
			return value.Missing, err
		}
		var valid value.ArrayBuilder
		for i, v := range c.Get("values").Array().All() {
			ok, err := s.Accepts(v)
			if err != nil {
				return value.Missing, err
			}
			if ok {
				valid.Add(value.Int(int64(i)))
			}
			if broken := object(s.Explain(v)...).Doc().Get("schemaRulesNotSatisfied"); broken.Array().IsEmpty() != ok {
				t.Errorf("%v accepts %v: %v, yet explains %v", c.Get("schema"), v, ok, broken)
			}
		}
		return valid.Array().Value(), nil
	})
}
