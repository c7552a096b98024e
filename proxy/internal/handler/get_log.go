package handler

import (
	"context"
	"encoding/json"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const startupLog = "startupWarnings"

// A logLine has the form of mongod's structured log, which shells parse.
type logLine struct {
	Time      map[string]string `json:"t"`
	Severity  string            `json:"s"`
	Component string            `json:"c"`
	Context   string            `json:"ctx"`
	Message   string            `json:"msg"`
}

// getLog serves only the start-up warnings. The proxy's own log is not for its users.
func (c *Conn) getLog(_ context.Context, request value.Doc) (value.Doc, error) {
	switch _, name := request.First(); {
	case name.Type() != value.TypeString:
		return nil, errcode.New(errcode.TypeMismatch, "the argument to getLog must be a string, not %s", name.Type())
	case name.Str() == "*":
		return success(value.F("names", stringArray(startupLog))), nil
	case name.Str() != startupLog:
		return nil, errcode.New(errcode.OperationFailed, "No log named '%s'; there is only '%s'", name.Str(), startupLog)
	}
	started := map[string]string{"$date": c.handler.started.Format("2006-01-02T15:04:05.000-07:00")}
	var lines []string
	for _, warning := range c.handler.config.Warnings {
		line, err := json.Marshal(logLine{Time: started, Severity: "W", Component: "CONTROL", Context: "initandlisten", Message: warning})
		if err != nil {
			return nil, err
		}
		lines = append(lines, string(line))
	}
	return success(number("totalLinesWritten", int64(len(lines))), value.F("log", stringArray(lines...))), nil
}
