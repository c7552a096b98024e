package handler

import (
	"context"
	"errors"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// success returns a reply of the fields and ok: 1.
func success(fields ...value.Field) value.Doc {
	return value.NewDoc(append(fields, value.F("ok", value.Double(1)))...)
}

// ErrorReply returns the reply that reports err to a client.
func ErrorReply(err error) value.Doc {
	refusal, ok := errors.AsType[*errcode.Error](err)
	switch {
	case ok:
	case errors.Is(err, context.Canceled):
		refusal = errcode.New(errcode.Interrupted, "operation was interrupted")
	default:
		refusal = errcode.New(errcode.InternalError, "%v", err)
	}
	var reply value.Builder
	reply.Add("ok", value.Double(0))
	reply.Add("errmsg", value.String(refusal.Message))
	reply.Add("code", value.Int32(int32(refusal.Code)))
	reply.Add("codeName", value.String(refusal.Code.Name()))
	if len(refusal.Labels) > 0 {
		reply.Add("errorLabels", stringArray(refusal.Labels...))
	}
	if len(refusal.Details) > 0 {
		reply.AddAll(refusal.Details)
	}
	return reply.Doc()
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
