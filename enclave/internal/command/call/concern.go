package call

import (
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// WriteConcernError returns the field of that name for a command that has succeeded. It is missing
// if the write concern was met. As on a replica set, the write stands either way.
func (c *Call) WriteConcernError() value.Value {
	describe := func(code errcode.Code, message string, info value.Value) value.Value {
		return value.NewDoc(
			value.F("code", value.Int32(int32(code))), value.F("codeName", value.String(code.Name())),
			value.F("errmsg", value.String(message)), value.F("errInfo", info),
		).Value()
	}
	switch concern := c.WriteConcern; {
	case concern.Tagged:
		return describe(errcode.UnsatisfiableWriteConcern,
			"the write is durable in the backend, but QShield has no members with tags; use w: 'majority'", value.Missing)
	case concern.Timeout > 0 && !c.applied.IsZero() && time.Since(c.applied) > concern.Timeout:
		return describe(errcode.WriteConcernFailed, "waiting for the backend took longer than wtimeout; the write is durable now",
			value.NewDoc(value.F("wtimeout", value.Bool(true))).Value())
	}
	return value.Missing
}

// markApplied notes that the command's work is done, and that only the wait for the backend is left.
func (c *Call) markApplied() {
	if c.WriteConcern.Timeout > 0 {
		c.applied = time.Now()
	}
}
