// Package succession decides which of the hosts on one backend serves.
//
// The active host holds a lease in the backend and keeps renewing it. It stops serving, by its own
// clock, a margin before the lease runs out by the backend's, and only then can a standby take it.
//
// The lease is for availability and fresh reads. Safety does not rest on it: if two hosts serve at
// once, the head's compare-and-set still admits only one enclave's commits.
//
// While the backend refuses writes, nobody can have the lease. A host then serves without it, and
// checks for each request that no other host has the lease and that the head is still its own.
package succession

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// Term is how long a lease lasts, and so how long the death of a host goes unnoticed.
	Term   = 5 * time.Second
	margin = time.Second

	renewInterval = time.Second
	pollInterval  = 500 * time.Millisecond
	// probeInterval is how often a standby checks that its enclave could serve.
	probeInterval = 5 * time.Second
	stepTimeout   = 10 * time.Second
)

// A Lease is one host's handle on the lease that all share.
type Lease interface {
	// Available reports whether Take would succeed now.
	Available(ctx context.Context) (bool, error)
	// Take takes or extends the lease, unless another host has it. It is unbroken if this handle
	// has been its only holder since the previous Take.
	Take(ctx context.Context, term time.Duration) (held, unbroken bool, err error)
	// HeadMoved reports, without writing, whether another host may have committed since the last call.
	HeadMoved(ctx context.Context) (bool, error)
	// Release gives the lease up, if this handle has it.
	Release(ctx context.Context) error
}

// An Enclave is the host's enclave.
type Enclave interface {
	// Probe returns what keeps the enclave from serving, or "". It leaves no state behind.
	Probe(ctx context.Context) (problem string, err error)
	// Failing reports whether the enclave dies as fast as it is started.
	Failing() bool
	// Replace starts a new enclave in place of the running one.
	Replace()
}

// A Role is what a host does.
type Role string

// The roles.
const (
	// Active holds the lease.
	Active Role = "active"
	// Standby waits for another host's lease to end.
	Standby Role = "standby"
	// Idle cannot take the lease: its enclave or its backend is not ready.
	Idle Role = "idle"
)

// A Status is a host's role, and what keeps it from serving if its turn comes.
type Status struct {
	Role    Role
	Problem string `json:",omitempty"`
	// ReadOnly is set for an active host whose backend refuses writes.
	ReadOnly bool `json:",omitempty"`
}

// A Candidate is one host's part in the succession.
type Candidate struct {
	lease   Lease
	enclave Enclave
	log     *slog.Logger
	latest  atomic.Pointer[outcome]

	// stepping admits one step at a time, and guards the rest.
	stepping *semaphore.Weighted
	holding  bool
	// served is set once the enclave may have read a head, which another host's turn makes stale.
	served  bool
	problem string
	probed  time.Time
}

// An outcome is what a step found. It held at some moment after the step began.
type outcome struct {
	began  time.Time
	status Status
	err    error
}

func (o *outcome) recent() bool { return time.Since(o.began) < Term-margin }

// leads reports whether the host still has the lease that this step took.
func (o *outcome) leads() bool { return o.status.Role == Active && !o.status.ReadOnly && o.recent() }

// New returns an idle Candidate.
func New(lease Lease, enclave Enclave, log *slog.Logger) *Candidate {
	c := &Candidate{lease: lease, enclave: enclave, log: log, stepping: semaphore.NewWeighted(1)}
	c.latest.Store(&outcome{status: Status{Role: Idle, Problem: "starting"}})
	return c
}

// Status returns what is known now, without asking the backend.
func (c *Candidate) Status() Status {
	o := c.latest.Load()
	if o.status.Role == Active && !o.recent() {
		return Status{Role: Idle, Problem: "cannot renew the lease"}
	}
	return o.status
}

// Admit returns the host's status for a request that arrives now. That is immediate while the lease
// is valid, and otherwise takes a step.
func (c *Candidate) Admit(ctx context.Context) (Status, error) {
	if o := c.latest.Load(); o.leads() {
		return o.status, nil
	}
	return c.advance(ctx, false)
}

// Reconsider takes a step with a new probe, after something that may have made the enclave ready.
func (c *Candidate) Reconsider(ctx context.Context) {
	_, _ = c.advance(ctx, true) // Run reports failures, and tries again.
}

// Run holds or awaits the lease until ctx ends.
func (c *Candidate) Run(ctx context.Context) {
	for failed := false; ; {
		status, err := c.advance(ctx, false)
		if err != nil && !failed && ctx.Err() == nil {
			c.log.Warn("cannot take or renew the lease", "error", err)
		}
		failed = err != nil
		interval := pollInterval
		if status.Role == Active {
			interval = renewInterval
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}

// Resign lets a standby take over at once. Run must have returned, and the enclave be gone.
func (c *Candidate) Resign() {
	ctx, cancel := context.WithTimeout(context.Background(), margin)
	defer cancel()
	if err := c.lease.Release(ctx); err != nil {
		c.log.Warn("cannot give up the lease, so it will run out", "error", err)
	}
}

// advance returns the outcome of a step that began after the call. Callers who wait together share one.
func (c *Candidate) advance(ctx context.Context, probe bool) (Status, error) {
	arrived := time.Now()
	if err := c.stepping.Acquire(ctx, 1); err != nil {
		return Status{}, err
	}
	defer c.stepping.Release(1)
	before := c.latest.Load()
	if probe {
		c.probed = time.Time{}
	} else if before.began.After(arrived) {
		return before.status, before.err
	}
	limited, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	next := &outcome{began: time.Now()}
	next.status, next.err = c.step(limited)
	if next.err != nil {
		// A lease outlives a failed renewal, and a caller who gave up says nothing about the others.
		if before.leads() || ctx.Err() != nil {
			return Status{}, next.err
		}
		next.status = Status{Role: Idle, Problem: "cannot reach the backend or the enclave"}
	}
	c.latest.Store(next)
	if next.status != before.status {
		c.log.Info("the host's role has changed", "role", next.status.Role, "problem", next.status.Problem, "read_only", next.status.ReadOnly)
	}
	return next.status, next.err
}
