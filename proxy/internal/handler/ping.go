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

var earliestTime = nested("$clusterTime",
	value.F("clusterTime", value.Timestamp(1, 0)),
	nested("signature", value.F("hash", value.Binary(0, make([]byte, 20))), value.F("keyId", value.Int64(0))),
)

// times returns $clusterTime and operationTime, from which connectors start their change streams. While
// the enclave does not answer they are the last that it gave. They show when anyone wrote, so before a login
// there is only a bound that holds for every deployment, which drivers need to begin their gossip.
func (c *Conn) times(ctx context.Context) []value.Field {
	if c.user == nil {
		return []value.Field{earliestTime}
	}
	now := c.consult(ctx, timeRequest).Get("$clusterTime")
	if now.IsMissing() {
		now, _ = c.handler.clusterTime.Load().(value.Value)
	} else {
		c.handler.clusterTime.Store(now)
	}
	return []value.Field{value.F("$clusterTime", now), value.F("operationTime", now.Doc().Get("clusterTime"))}
}
