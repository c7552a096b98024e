package handler

import (
	"context"
	"os"
	"runtime"
	"runtime/metrics"
	"time"

	"example.com/qshield/mongoquery/value"
)

// serverStatus describes the proxy's process. As in MongoDB, a section set to 0 is left out.
// The section "enclave" is there only if it is asked for.
func (c *Conn) serverStatus(ctx context.Context, request value.Doc) (value.Doc, error) {
	h, now := c.handler, time.Now()
	uptime, open := now.Sub(h.started), h.open.Load()
	fields := []value.Field{
		value.F("host", hostname()),
		text("version", mongoVersion),
		text("process", "qshield"),
		value.F("pid", value.Int64(int64(os.Getpid()))),
		value.F("uptime", value.Double(uptime.Truncate(time.Second).Seconds())),
		value.F("uptimeMillis", value.Int64(uptime.Milliseconds())),
		value.F("localTime", value.Date(now.UnixMilli())),
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(heap)
	for _, section := range []value.Field{
		nested("connections",
			number("current", open),
			number("available", int64(h.config.MaxConnections)-open),
			number("totalCreated", h.created.Load()),
		),
		nested("network", value.F("numRequests", value.Int64(h.requests.Load()))),
		nested("qshield",
			text("version", h.config.Version),
			number("goroutines", int64(runtime.NumGoroutine())),
			value.F("liveHeapBytes", value.Int64(int64(heap[0].Value.Uint64()))),
		),
	} {
		if wanted := request.Get(section.Name); wanted.IsMissing() || wanted.Truthy() {
			fields = append(fields, section)
		}
	}
	if request.Get("enclave").Truthy() {
		reply, _, err := c.ask(ctx, value.NewDoc(number("ping", 1), value.F("memory", value.Bool(true)), text("$db", "admin")))
		if err != nil || !reply.Has("memory") {
			return reply, err
		}
		fields = append(fields, value.F("enclave", reply.Get("memory")))
	}
	return success(fields...), nil
}
