package fault

import (
	"context"
	"errors"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Reply returns the reply that reports err to a user.
func Reply(err error) value.Doc {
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
		var labels value.ArrayBuilder
		for _, label := range refusal.Labels {
			labels.Add(value.String(label))
		}
		reply.Add("errorLabels", labels.Array().Value())
	}
	reply.AddAll(refusal.Details)
	return reply.Doc()
}

// OfReply returns the error that a reply reports, or nil if it has ok: 1.
func OfReply(reply value.Doc) error {
	if reply.Get("ok").Truthy() {
		return nil
	}
	return &errcode.Error{Code: errcode.Code(reply.Get("code").Int32()), Message: reply.Get("errmsg").Str()}
}
