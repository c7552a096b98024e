// Package supervisor keeps the enclave's process running.
//
// The enclave exits when its link ends, so it does not outlive the host, however the host dies.
package supervisor

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"example.com/qshield/internal/protocol/link"
)

const (
	// patience is how long a request waits for the enclave to come back.
	patience = 5 * time.Second
	// A process that lived less than maxDelay is restarted after a delay that doubles each time.
	minDelay = 10 * time.Millisecond
	maxDelay = 2 * time.Second
)

// A Supervisor restarts the enclave whenever it dies.
type Supervisor struct {
	command  Command
	storage  link.Storage
	log      *slog.Logger
	current  atomic.Pointer[process]
	failing  atomic.Bool
	restarts atomic.Int64
	launches atomic.Uint64
	stopped  chan struct{}
}

// Start runs the enclave, and serves it storage until ctx ends.
func Start(ctx context.Context, command Command, storage link.Storage, log *slog.Logger) (*Supervisor, error) {
	s := &Supervisor{command: command, storage: storage, log: log, stopped: make(chan struct{})}
	if err := s.launch(ctx); err != nil {
		return nil, err
	}
	go s.watch(ctx)
	return s, nil
}

// Wait returns once Start's context has ended and the process is gone.
func (s *Supervisor) Wait() { <-s.stopped }

// Replace ends the running enclave, and so has another started.
func (s *Supervisor) Replace() { s.current.Load().enclave.Close() }

// Restarts counts the enclaves after the first.
func (s *Supervisor) Restarts() int64 { return s.restarts.Load() }

// Instance numbers the running enclave from one, and is zero while there is none.
func (s *Supervisor) Instance() uint64 {
	p := s.current.Load()
	select {
	case <-p.enclave.Done():
		return 0
	default:
		return p.number
	}
}

// AwaitEnd returns when ctx ends, or the running enclave does, or if there is none, the next.
func (s *Supervisor) AwaitEnd(ctx context.Context) {
	p := s.current.Load()
	select {
	case <-p.enclave.Done():
		select {
		case <-p.replaced:
			p = s.current.Load()
		case <-ctx.Done():
		}
	default:
	}
	select {
	case <-p.enclave.Done():
	case <-ctx.Done():
	}
}

// Failing reports whether the enclave has died so often that restarts are at their slowest, and has
// not stayed up since.
func (s *Supervisor) Failing() bool { return s.failing.Load() }

// Enclave returns the running enclave, waiting briefly if it is being restarted.
func (s *Supervisor) Enclave(ctx context.Context) (link.Enclave, error) {
	var timeout <-chan time.Time
	for {
		p := s.current.Load()
		select {
		case <-p.enclave.Done():
		default:
			return p.enclave, nil
		}
		if timeout == nil {
			timeout = time.After(patience)
		}
		select {
		case <-p.replaced:
		case <-s.stopped:
			return nil, link.ErrEnclaveDown
		case <-timeout:
			return nil, link.ErrEnclaveDown
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (s *Supervisor) launch(ctx context.Context) error {
	p, err := startProcess(ctx, s.command, s.storage)
	if err != nil {
		return err
	}
	s.log.Debug("enclave started", "pid", p.cmd.Process.Pid)
	p.number = s.launches.Add(1)
	if old := s.current.Swap(p); old != nil {
		s.restarts.Add(1)
		close(old.replaced)
	}
	return nil
}

func (s *Supervisor) watch(ctx context.Context) {
	defer close(s.stopped)
	delay := minDelay
	for {
		p, started := s.current.Load(), time.Now()
		recovered := time.AfterFunc(maxDelay, func() { s.failing.Store(false) })
		select {
		case <-ctx.Done():
		case <-p.enclave.Done():
		}
		recovered.Stop()
		status := p.stop()
		if ctx.Err() != nil {
			return
		}
		s.log.Warn("the enclave has stopped; restarting it", "pid", p.cmd.Process.Pid, "status", status)
		if time.Since(started) > maxDelay {
			delay = minDelay
		}
		for s.current.Load() == p {
			select {
			case <-ctx.Done():
				return
			case <-time.After(delay):
			}
			delay = min(2*delay, maxDelay)
			s.failing.Store(delay == maxDelay)
			if err := s.launch(ctx); err != nil {
				s.log.Error("cannot restart the enclave", "error", err)
			}
		}
	}
}
