package collation

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

func TestOrders(t *testing.T) {
	casefile.Run(t, "testdata/orders.jsonl", func(c value.Doc) (value.Value, error) {
		collation, err := Parse(c.Get("spec").Doc())
		if err != nil {
			return value.Missing, err
		}
		order := func(a, b value.Value) int { return value.Compare(a, b, collation.Collator()) }
		sorted := c.Get("strings").Array().Values()
		slices.SortStableFunc(sorted, order)
		var chain strings.Builder
		for i, s := range sorted {
			if i > 0 {
				chain.WriteString([]string{" < ", " = "}[1+order(sorted[i-1], s)])
			}
			chain.WriteString(s.Str())
		}
		return value.String(chain.String()), nil
	})
}

func TestSpecSpellsOutTheLocalesDefaults(t *testing.T) {
	c, err := Parse(extjson.Doc(`{"strength": 4.0, "locale": "th"}`))
	if err != nil {
		t.Fatal(err)
	}
	want := extjson.Doc(`{"locale": "th", "caseLevel": false, "caseFirst": "off", "strength": 4, "numericOrdering": false,
		"alternate": "shifted", "maxVariable": "punct", "normalization": true, "backwards": false, "version": "57.1"}`)
	if !bytes.Equal(c.Spec(), want) {
		t.Errorf("got %v", c.Spec())
	}
	if again, err := Parse(c.Spec()); err != nil || !again.Equal(c) || c.Equal(nil) {
		t.Errorf("the spec parses as %v, %v", again.Spec(), err)
	}
}

// A higher strength only breaks the ties of a lower one, in every locale and for any bytes.
func TestStrengthRefinesTheOrder(t *testing.T) {
	locales := append(strings.Fields(latinLocales), slices.Sorted(maps.Keys(firstScripts))...)
	text := rapid.OneOf(rapid.StringOfN(rapid.RuneFrom([]rune("aAáä -10\u0301й中")), 0, 4, -1), rapid.String(),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }))
	property.Check(t, func(t *rapid.T) {
		spec := value.NewDoc(
			value.F("locale", value.String(rapid.SampledFrom(locales).Draw(t, "locale"))),
			value.F("numericOrdering", value.Bool(rapid.Bool().Draw(t, "numeric"))),
			value.F("alternate", value.String(rapid.SampledFrom([]string{"shifted", "non-ignorable"}).Draw(t, "alternate"))),
			value.F("caseFirst", value.String("off")),
			value.F("backwards", value.Bool(false)),
		)
		a, b, weaker := text.Draw(t, "a"), text.Draw(t, "b"), 0
		for strength := range int32(5) {
			c, err := Parse(spec.With("strength", value.Int32(strength+1)))
			if err != nil {
				t.Fatal(err)
			}
			order := c.Compare(a, b)
			if weaker != 0 && order != weaker || order != bytes.Compare(c.Key(a), c.Key(b)) {
				t.Fatalf("strength %d gives %d after %d; keys %x and %x", strength+1, order, weaker, c.Key(a), c.Key(b))
			}
			weaker = order
		}
	})
}
