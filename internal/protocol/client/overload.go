package client

import (
	"context"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery"
)

const (
	// overloadPatience is how long a command waits for the enclave to have memory for it.
	overloadPatience = 30 * time.Second
	longestPause     = time.Second
)

// runInTurn is run for an enclave that may be short of memory. A command that it turns away waits here,
// where it costs the enclave nothing, and is sent again. A session's commands do that one at a time.
func (s *Session) runInTurn(ctx context.Context, r *request) (*verified, error) {
	reply, err := s.run(ctx, r)
	if err != nil || !r.mayWaitAfter(reply) {
		return reply, err
	}
	patience := overloadPatience
	if millis := mongoquery.IntArgument(r.command.Get("maxTimeMS")); millis > 0 && millis < patience.Milliseconds() {
		patience = time.Duration(millis) * time.Millisecond
	}
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case s.overloaded <- struct{}{}:
		defer func() { <-s.overloaded }()
	case <-waiting.Done():
		return reply, nil
	}
	for pause := 10 * time.Millisecond; err == nil && r.mayWaitAfter(reply); pause = min(2*pause, longestPause) {
		select {
		case <-time.After(pause):
			reply, err = s.run(ctx, r)
		case <-waiting.Done():
			return reply, nil
		}
	}
	return reply, err
}

// mayWaitAfter reports whether a reply blames other work, and the command has had no effect.
func (r *request) mayWaitAfter(reply *verified) bool {
	if !fault.HasLabel(reply.Result, fault.Overloaded) {
		return false
	}
	return fault.HasLabel(reply.Result, fault.NotStarted) || !r.plan.Writes() && !r.advancesCursor && !r.inTransaction
}
