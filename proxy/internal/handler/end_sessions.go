package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// endSessions forgets the sessions' proofs. The enclave checks the command and ends the rest.
func (c *Conn) endSessions(ctx context.Context, request value.Doc) (value.Doc, error) {
	reply, _, err := c.ask(ctx, request)
	if _, sessions := request.First(); sessions.Type() == value.TypeArray {
		for _, lsid := range sessions.Array().All() {
			if id, ok := parseSessionID(lsid); ok {
				c.user.Forget(id)
			}
		}
	}
	return reply, err
}
