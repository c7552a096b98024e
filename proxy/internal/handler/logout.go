package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

func (c *Conn) logout(context.Context, value.Doc) (value.Doc, error) {
	c.leave()
	return success(), nil
}

// leave ends the connection's login, if it has one.
func (c *Conn) leave() {
	if c.user != nil {
		c.user.Leave()
		c.user, c.own, c.admin = nil, nil, false
	}
}
