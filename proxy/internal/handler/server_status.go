package handler

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"strconv"
	"sync/atomic"
	"time"

	"example.com/qshield/mongoquery/value"
)

// serverStatus describes the proxy's process. As in MongoDB, a section set to 0 is left out.
// The section "enclave" is there only if it is asked for.
//
// What others send and get depends on data that this user may not see. So only an admin has everyone's
// counts and the process's memory, and any other user has the counts of their own requests.
func (c *Conn) serverStatus(ctx context.Context, request value.Doc) (value.Doc, error) {
	c.rights(ctx)
	h, now := c.handler, time.Now()
	uptime, open := now.Sub(h.started), h.open.Load()
	fields := []value.Field{
		value.F("host", hostname()),
		text("version", mongoVersion),
		text("process", "qshield"),
		value.F("pid", value.Int64(int64(os.Getpid()))),
		value.F("uptime", value.Double(uptime.Truncate(time.Second).Seconds())),
		value.F("uptimeMillis", value.Int64(uptime.Milliseconds())),
		value.F("uptimeEstimate", value.Int64(int64(uptime.Seconds()))),
		value.F("localTime", value.Date(now.UnixMilli())),
	}
	sections := []value.Field{nested("connections",
		number("current", open),
		number("available", int64(h.config.MaxConnections)-open),
		number("totalCreated", h.created.Load()),
	)}
	if c.admin {
		heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(heap)
		sections = append(append(sections, h.all.sections(uptime)...), value.F("mem", memory()), nested("qshield",
			text("version", h.config.Version), text("counts", "proxy"),
			number("goroutines", int64(runtime.NumGoroutine())),
			value.F("liveHeapBytes", value.Int64(int64(heap[0].Value.Uint64()))),
		))
	} else {
		sections = append(append(sections, c.own.sections(uptime)...), nested("qshield", text("version", h.config.Version), text("counts", "user")))
	}
	for _, section := range sections {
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

func (n *counters) sections(uptime time.Duration) []value.Field {
	long := func(name string, count *atomic.Int64) value.Field { return value.F(name, value.Int64(count.Load())) }
	latency := func(name string, of class) value.Field {
		return nested(name, long("latency", &n.classes[of].micros), long("ops", &n.classes[of].finished))
	}
	readers, writers := n.classes[reads].active.Load(), n.classes[writes].active.Load()
	return []value.Field{
		nested("asserts", long("user", &n.failed)),
		nested("globalLock",
			value.F("totalTime", value.Int64(uptime.Microseconds())),
			// The proxy passes each request on as it comes.
			nested("currentQueue", number("total", 0), number("readers", 0), number("writers", 0)),
			nested("activeClients", number("total", readers+writers), number("readers", readers), number("writers", writers)),
		),
		nested("network", long("bytesIn", &n.bytesIn), long("bytesOut", &n.bytesOut), long("numRequests", &n.requests)),
		nested("opLatencies", latency("reads", reads), latency("writes", writes), latency("commands", commands)),
		nested("opcounters",
			long("insert", &n.operations[opInsert]), long("query", &n.operations[opQuery]), long("update", &n.operations[opUpdate]),
			long("delete", &n.operations[opDelete]), long("getmore", &n.operations[opGetMore]), long("command", &n.operations[opCommand]),
		),
		nested("metrics", nested("document",
			long("inserted", &n.documents[opInsert]), long("updated", &n.documents[opUpdate]), long("deleted", &n.documents[opDelete]),
		)),
	}
}

// memory returns the process's memory in MiB. It is missing on systems that do not tell as Linux does.
func memory() value.Value {
	var virtual, resident int64
	pages, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(pages), &virtual, &resident); err != nil {
		return value.Missing
	}
	page := int64(os.Getpagesize())
	return value.NewDoc(
		number("bits", strconv.IntSize), number("resident", resident*page>>20), number("virtual", virtual*page>>20), value.F("supported", value.Bool(true)),
	).Value()
}
