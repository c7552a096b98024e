package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// getCmdLineOpts leaves out the command line, which may hold the backend's password.
func (c *Conn) getCmdLineOpts(context.Context, value.Doc) (value.Doc, error) {
	return success(nested("parsed",
		nested("net", number("maxIncomingConnections", int64(c.handler.config.MaxConnections))),
		nested("security", text("authorization", "enabled")),
	)), nil
}
