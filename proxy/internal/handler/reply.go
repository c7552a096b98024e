package handler

import "example.com/qshield/mongoquery/value"

// success returns a reply of the fields and ok: 1.
func success(fields ...value.Field) value.Doc {
	return value.NewDoc(append(fields, value.F("ok", value.Double(1)))...)
}

func text(name, s string) value.Field { return value.F(name, value.String(s)) }

func number(name string, n int64) value.Field { return value.F(name, value.Int(n)) }

func nested(name string, fields ...value.Field) value.Field {
	return value.F(name, value.NewDoc(fields...).Value())
}

func stringArray(items ...string) value.Value {
	var array value.ArrayBuilder
	for _, item := range items {
		array.Add(value.String(item))
	}
	return array.Array().Value()
}

func isString(v value.Value, s string) bool { return v.Type() == value.TypeString && v.Str() == s }
