// Package logging gives a server and its enclave the same structured log.
package logging

import (
	"context"
	"errors"
	"flag"
	"log/slog"
	"os"
)

// A format is "text" or "json".
type format string

func (f *format) String() string { return string(*f) }

func (f *format) Set(text string) error {
	if text != "text" && text != "json" {
		return errors.New(`the format is "text" or "json"`)
	}
	*f = format(text)
	return nil
}

// Flags defines -log-format and -log-level, and returns what makes their logger once they are parsed.
func Flags(flags *flag.FlagSet) func() *slog.Logger {
	form, level := format("text"), slog.LevelInfo
	flags.Var(&form, "log-format", "`format` of the log on standard error: text or json")
	flags.TextVar(&level, "log-level", level, "lowest `level` to log: debug, info, warn or error")
	return func() *slog.Logger {
		options := &slog.HandlerOptions{Level: level}
		if form == "json" {
			return slog.New(slog.NewJSONHandler(os.Stderr, options))
		}
		return slog.New(slog.NewTextHandler(os.Stderr, options))
	}
}

// IsJSON reports whether a logger writes JSON.
func IsJSON(log *slog.Logger) bool {
	_, ok := log.Handler().(*slog.JSONHandler)
	return ok
}

// Args returns the arguments with which another process logs as this logger does.
func Args(log *slog.Logger) []string {
	var args []string
	if IsJSON(log) {
		args = append(args, "-log-format=json")
	}
	level := slog.LevelDebug
	for level < slog.LevelError && !log.Enabled(context.Background(), level) {
		level++
	}
	if level != slog.LevelInfo {
		args = append(args, "-log-level="+level.String())
	}
	return args
}
