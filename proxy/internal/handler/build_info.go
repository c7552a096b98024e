package handler

import (
	"context"
	"strconv"

	"example.com/qshield/mongoquery/value"
)

// The MongoDB release that the proxy presents itself as.
const (
	mongoRelease = "7.0"
	mongoVersion = mongoRelease + ".0"
)

func (c *Conn) buildInfo(context.Context, value.Doc) (value.Doc, error) {
	zero := value.Int32(0)
	return success(
		text("version", mongoVersion),
		value.F("versionArray", value.NewArray(value.Int32(7), zero, zero, zero).Value()),
		value.F("modules", stringArray()),
		text("javascriptEngine", "none"),
		number("bits", strconv.IntSize),
		value.F("debug", value.Bool(false)),
		number("maxBsonObjectSize", value.MaxDocSize),
		nested("qshield", text("version", c.handler.config.Version)),
	), nil
}
