package succession

import (
	"context"
	"time"

	"example.com/qshield/internal/protocol/link"
)

// step renews the lease, or tries for it.
func (c *Candidate) step(ctx context.Context) (Status, error) {
	switch {
	case c.enclave.Failing():
		c.holding = false // The lease runs out, and a standby takes it.
		return Status{}, link.ErrEnclaveDown
	case c.holding:
		return c.take(ctx)
	default:
		return c.contend(ctx)
	}
}

// contend takes an available lease, unless the enclave could not serve: a host that waits for its
// owner must not keep out one that is ready.
func (c *Candidate) contend(ctx context.Context) (Status, error) {
	available, err := c.lease.Available(ctx)
	if err != nil {
		return Status{}, err
	}
	if available || time.Since(c.probed) > probeInterval {
		if c.problem, err = c.enclave.Probe(ctx); err != nil {
			return Status{}, err
		}
		c.probed = time.Now()
	}
	switch {
	case !available:
		return Status{Role: Standby, Problem: c.problem}, nil
	case c.problem != "":
		return Status{Role: Idle, Problem: c.problem}, nil
	default:
		return c.take(ctx)
	}
}

func (c *Candidate) take(ctx context.Context) (Status, error) {
	held, unbroken, err := c.lease.Take(ctx, Term)
	if link.IsRefusal(err) {
		return c.serveReads(ctx, err)
	}
	if err != nil {
		return Status{}, err
	}
	if c.served && !unbroken {
		c.enclave.Replace()
	}
	c.holding, c.served = held, held
	if !held {
		return Status{Role: Standby}, nil
	}
	return Status{Role: Active}, nil
}

// serveReads is the step of a host that may not write its lease.
func (c *Candidate) serveReads(ctx context.Context, refusal error) (Status, error) {
	available, err := c.lease.Available(ctx)
	if err != nil {
		return Status{}, err
	}
	if !available {
		c.holding = false
		return Status{Role: Standby}, nil
	}
	moved, err := c.lease.HeadMoved(ctx)
	if err != nil {
		return Status{}, err
	}
	if c.served && moved {
		c.enclave.Replace()
	}
	c.served = true
	if !c.latest.Load().status.ReadOnly {
		c.log.Warn("the backend refuses writes, so this host serves only reads", "error", refusal)
	}
	return Status{Role: Active, ReadOnly: true}, nil
}
