package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

func (c *Conn) whatsmyuri(context.Context, value.Doc) (value.Doc, error) {
	return success(text("you", c.peer.String())), nil
}
