package handler

import (
	"context"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	startupLog = "startupWarnings"
	globalLog  = "global"
	// slowQueryID is the id of mongod's "Slow query" lines, by which tools find them.
	slowQueryID = 51803
)

// getLog serves the start-up warnings, and as the global log the user's own slow queries. The proxy's own
// log is not for its users.
func (c *Conn) getLog(ctx context.Context, request value.Doc) (value.Doc, error) {
	var lines []string
	switch _, name := request.First(); {
	case name.Type() != value.TypeString:
		return nil, errcode.New(errcode.TypeMismatch, "the argument to getLog must be a string, not %s", name.Type())
	case name.Str() == "*":
		return success(value.F("names", stringArray(globalLog, startupLog))), nil
	case name.Str() == globalLog:
		return c.slowLog(ctx, request)
	case name.Str() != startupLog:
		return nil, errcode.New(errcode.OperationFailed, "No log named '%s'; there are '%s' and '%s'", name.Str(), globalLog, startupLog)
	}
	for _, warning := range c.handler.config.Warnings {
		lines = append(lines, logLine(value.Date(c.handler.started.UnixMilli()), "W", "CONTROL", text("ctx", "initandlisten"), text("msg", warning)))
	}
	return success(number("totalLinesWritten", int64(len(lines))), value.F("log", stringArray(lines...))), nil
}

// slowLog makes lines of the entries that the enclave keeps.
func (c *Conn) slowLog(ctx context.Context, request value.Doc) (value.Doc, error) {
	reply, _, err := c.ask(ctx, request)
	if err != nil || !reply.Get("ok").Truthy() {
		return reply, err
	}
	var lines []string
	for _, v := range reply.Get("entries").Array().All() {
		entry := v.Doc()
		details := entry.With("ts", value.Missing).With("millis", value.Missing).With("durationMillis", entry.Get("millis"))
		lines = append(lines, logLine(entry.Get("ts"), "I", "COMMAND",
			number("id", slowQueryID), text("ctx", "enclave"), text("msg", "Slow query"), value.F("attr", details.Value())))
	}
	return success(value.F("totalLinesWritten", reply.Get("totalLinesWritten")), value.F("log", stringArray(lines...))), nil
}

// logLine has the form of mongod's structured log, which shells parse.
func logLine(at value.Value, severity, component string, fields ...value.Field) string {
	line := value.NewDoc(append([]value.Field{value.F("t", at), text("s", severity), text("c", component)}, fields...)...)
	return string(extjson.Relaxed.Append(nil, line.Value()))
}
