package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

func (c *Conn) ping(ctx context.Context, _ value.Doc) (value.Doc, error) {
	return success(c.times(ctx)...), nil
}

// timeRequest is in a session, since only then does a reply tell the time.
var timeRequest = value.NewDoc(number("ping", 1), nested("lsid", value.F("id", value.Binary(uuidSubtype, make([]byte, 16)))), text("$db", "admin"))

// times returns $clusterTime and operationTime, from which connectors start their change streams. While
// the enclave does not answer they are the last that it gave. They show when anyone wrote, so they need a login.
func (c *Conn) times(ctx context.Context) []value.Field {
	if c.user == nil {
		return nil
	}
	now := c.consult(ctx, timeRequest).Get("$clusterTime")
	if now.IsMissing() {
		now, _ = c.handler.clusterTime.Load().(value.Value)
	} else {
		c.handler.clusterTime.Store(now)
	}
	return []value.Field{value.F("$clusterTime", now), value.F("operationTime", now.Doc().Get("clusterTime"))}
}
