package compat

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// An outcome is the part of a command's replies that both servers must agree on.
type outcome struct {
	parts         []value.Doc
	failed, empty bool
	// message is shown, and not compared.
	message string
}

func outcomeOf(replies []value.Doc, unordered bool) (o outcome) {
	reply := replies[len(replies)-1]
	o.failed, o.message = harness.Failed(reply), reply.Get("errmsg").Str()+reply.At("writeErrors.0.errmsg").Str()
	switch {
	case !reply.Get("ok").Truthy():
		o.add("error", reply.Get("code"))
	case reply.Has("cursor"):
		o.addCursor(replies, unordered)
	default:
		o.addCounts(reply)
	}
	return o
}

func (o *outcome) add(name string, v value.Value) {
	o.parts = append(o.parts, value.NewDoc(value.F(name, v)))
}

func (o *outcome) addCursor(replies []value.Doc, unordered bool) {
	var docs []value.Value
	for _, reply := range replies {
		docs = append(docs, harness.Batch(reply)...)
	}
	if unordered {
		slices.SortFunc(docs, func(a, b value.Value) int { return bytes.Compare(a.Doc(), b.Doc()) })
	}
	for _, doc := range docs {
		o.parts = append(o.parts, doc.Doc())
	}
	o.add("ns", replies[0].At("cursor.ns"))
	o.add("first batch", value.Int(int64(len(harness.Batch(replies[0])))))
	o.empty = len(docs) == 0
}

func (o *outcome) addCounts(reply value.Doc) {
	for _, name := range []string{
		"n", "nModified", "upserted", "values", "value", "lastErrorObject.n", "lastErrorObject.updatedExisting", "lastErrorObject.upserted",
	} {
		if v := reply.At(name); !v.IsMissing() {
			o.empty = o.empty || o.parts == nil && (!v.Truthy() || v.Type() == value.TypeArray && v.Array().IsEmpty())
			o.add(name, v)
		}
	}
	for _, item := range reply.Get("writeErrors").Array().All() {
		o.add(fmt.Sprint("error of write ", item.Doc().Get("index")), item.Doc().Get("code"))
	}
}

// difference describes the first place where QShield's outcome is not o, or is empty.
func (o outcome) difference(got outcome, allowed latitude) string {
	for i := range max(len(o.parts), len(got.parts)) {
		if i >= min(len(o.parts), len(got.parts)) || !allowed.same(o.parts[i].Value(), got.parts[i].Value()) {
			return fmt.Sprintf("part %d differs\n mongod: %.1500s\nqshield: %.1500s", i, o.describe(i), got.describe(i))
		}
	}
	return ""
}

func (o outcome) describe(part int) string {
	if part >= len(o.parts) {
		return "nothing"
	}
	return extjson.Format(o.parts[part]) + " " + o.message
}

// A latitude names what may differ, because mongod's own answer varies with the plan that it picks.
type latitude struct {
	order      bool // of the documents
	fieldOrder bool
	// numberTypes is for $min and $max, which may keep any of 1, 1.0 and the long 1.
	numberTypes bool
}

// same also allows for rounding in doubles, which depends on the order of terms, and for the spare
// bits of a NaN.
func (l latitude) same(a, b value.Value) bool {
	switch {
	case a == b || l.numberTypes && a.IsNumber() && value.Equal(a, b, nil):
		return true
	case a.Type() != b.Type():
		return false
	case a.IsNaN():
		return b.IsNaN()
	case a.Type() == value.TypeDouble:
		x, y := a.Double(), b.Double()
		// Equal doubles with other bytes are zeros of opposite signs.
		return x != y && math.Abs(x-y) <= 1e-12*(1+min(math.Abs(x), math.Abs(y)))
	case a.Type() == value.TypeArray:
		return slices.EqualFunc(a.Array().Values(), b.Array().Values(), l.same)
	case a.Type() == value.TypeDoc:
		return slices.EqualFunc(l.fields(a.Doc()), l.fields(b.Doc()), func(f, g value.Field) bool {
			return f.Name == g.Name && l.same(f.Value, g.Value)
		})
	}
	return false
}

func (l latitude) fields(doc value.Doc) (fields []value.Field) {
	for name, v := range doc.All() {
		fields = append(fields, value.F(name, v))
	}
	if l.fieldOrder {
		slices.SortFunc(fields, func(f, g value.Field) int { return strings.Compare(f.Name, g.Name) })
	}
	return fields
}
