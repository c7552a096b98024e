package handler

import (
	"context"
	"math"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
	"example.com/qshield/proxy/internal/message"
)

const (
	// wireVersion is MongoDB 7.0's.
	wireVersion           = 21
	maxWriteBatch         = 100_000
	sessionTimeoutMinutes = 30
)

// hello presents the proxy as a mongos, so that drivers retry writes, use transactions and accept
// several proxies in one URI.
func (c *Conn) hello(ctx context.Context, request value.Doc) (value.Doc, error) {
	if err := c.handler.await(ctx, request); err != nil {
		return nil, err
	}
	if request.Get("loadBalanced").Truthy() {
		return nil, errcode.Unsupported("loadBalanced=true")
	}
	role := "ismaster"
	if name, _ := request.First(); name == "hello" {
		role = "isWritablePrimary"
	}
	var helloOK, mechanisms value.Value
	if request.Get("helloOk").Truthy() {
		helloOK = value.Bool(true)
	}
	if request.Has("saslSupportedMechs") {
		mechanisms = stringArray(login.Mechanism) // The same for every name, known or not.
	}
	return success(append([]value.Field{
		value.F("helloOk", helloOK),
		value.F(role, value.Bool(true)),
		text("msg", "isdbgrid"),
		nested("topologyVersion", value.F("processId", value.ObjectID(c.handler.process)), value.F("counter", value.Int64(0))),
		number("maxBsonObjectSize", value.MaxDocSize),
		number("maxMessageSizeBytes", message.MaxSize),
		number("maxWriteBatchSize", maxWriteBatch),
		value.F("localTime", value.Date(time.Now().UnixMilli())),
		number("logicalSessionTimeoutMinutes", sessionTimeoutMinutes),
		number("connectionId", c.id),
		number("minWireVersion", 0),
		number("maxWireVersion", wireVersion),
		value.F("saslSupportedMechs", mechanisms),
		value.F("speculativeAuthenticate", c.speculate(request.Get("speculativeAuthenticate"))),
		value.F("compression", compressors(request.Get("compression").Array())),
	}, c.times(ctx)...)...), nil
}

// compressors returns those that the proxy has among the ones that a client offers, or a missing value.
func compressors(offered value.Array) value.Value {
	var names []string
	for _, name := range offered.All() {
		if message.CompressorNamed(name.Str()) != 0 {
			names = append(names, name.Str())
		}
	}
	if names == nil {
		return value.Missing
	}
	return stringArray(names...)
}

// speculate begins the login that came with a handshake. If that fails the handshake does not: the
// field is left out, and the driver starts again with saslStart, which reports the cause.
func (c *Conn) speculate(start value.Value) value.Value {
	if start.Type() != value.TypeDoc {
		return value.Missing
	}
	fields, err := c.begin(start.Doc(), start.Doc().Get("db"))
	if err != nil {
		return value.Missing
	}
	return value.NewDoc(fields...).Value()
}

// await holds back a hello that asks to hear of the next change. A proxy's description never changes
// while it runs, so the whole time passes.
func (h *Handler) await(ctx context.Context, request value.Doc) error {
	limit, version := request.Get("maxAwaitTimeMS"), request.Get("topologyVersion")
	if limit.IsMissing() && version.IsMissing() {
		return nil
	}
	milliseconds, whole := limit.Whole()
	if !whole || version.Type() != value.TypeDoc {
		return errcode.New(31368, "an awaitable hello needs both a topologyVersion and a maxAwaitTimeMS")
	}
	if milliseconds < 0 || milliseconds > math.MaxInt32 {
		return errcode.New(errcode.BadValue, "maxAwaitTimeMS must be between 0 and %d", math.MaxInt32)
	}
	if !h.awaits(request) {
		return nil
	}
	select {
	case <-time.After(time.Duration(milliseconds) * time.Millisecond):
		return nil
	case <-h.config.Stopping.Done():
		return errcode.New(errcode.ShutdownInProgress, "the proxy is shutting down")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// awaits reports whether a hello waits before it is answered. One that does not, such as a hello
// that knows an earlier run of the proxy, is never repeated as a stream.
func (h *Handler) awaits(request value.Doc) bool {
	milliseconds, _ := request.Get("maxAwaitTimeMS").Whole()
	return milliseconds > 0 && value.Equal(request.At("topologyVersion.processId"), value.ObjectID(h.process), nil)
}
