package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// fsync has nothing to flush, since a write is durable before it is acknowledged.
func (*Conn) fsync(_ context.Context, request value.Doc) (value.Doc, error) {
	if request.Get("lock").Truthy() {
		return nil, errcode.Unsupported("fsync with lock")
	}
	return success(), nil
}
