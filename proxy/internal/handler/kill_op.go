package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// killOp interrupts one of the user's own operations. As in MongoDB, an unknown id is no error.
func (c *Conn) killOp(_ context.Context, request value.Doc) (value.Doc, error) {
	id, ok := request.Get("op").Whole()
	if !ok {
		return nil, errcode.New(errcode.BadValue, `killOp needs an "op" field with a number from currentOp`)
	}
	c.user.Kill(id)
	return success(text("info", "attempting to kill op")), nil
}
