package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// listShards names one shard, at the proxy's own address, so a tool that goes to each shard comes back here.
func (c *Conn) listShards(context.Context, value.Doc) (value.Doc, error) {
	shard := value.NewDoc(text("_id", "qshield"), text("host", c.local.String()), number("state", 1))
	return success(value.F("shards", value.NewArray(shard.Value()).Value())), nil
}
