package backend

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/qshield/internal/protocol/link"
)

const dialTimeout = 3 * time.Second

// A peer is the connection to one host. It is made at the first call, and again after a loss.
type peer struct {
	address string
	dial    func(ctx context.Context, address string) (net.Conn, error)
	// open ends when the Client is closed.
	open    context.Context
	dialing singleflight.Group
	dials   atomic.Uint64
	host    atomic.Pointer[link.RemoteHost]
}

// connected returns the live connection, or nil.
func (p *peer) connected() *link.RemoteHost {
	host := p.host.Load()
	if host == nil {
		return nil
	}
	select {
	case <-host.Done():
		return nil
	default:
		return host
	}
}

func (p *peer) connect(ctx context.Context) (*link.RemoteHost, error) {
	if host := p.connected(); host != nil {
		return host, nil
	}
	select {
	case result := <-p.dialing.DoChan("", func() (any, error) { return nil, p.redial() }):
		return p.host.Load(), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *peer) redial() error {
	if p.connected() != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(p.open, dialTimeout)
	defer cancel()
	conn, err := p.dial(ctx, p.address)
	if err != nil {
		return fmt.Errorf("%w: %s: %w", link.ErrHostDown, p.address, err)
	}
	host := link.ConnectHost(conn)
	p.dials.Add(1)
	p.host.Store(host)
	go func() {
		select {
		case <-p.open.Done():
			host.Close()
		case <-host.Done():
		}
	}()
	return nil
}

func (p *peer) hangUp() {
	if host := p.connected(); host != nil {
		host.Close()
	}
}

// A Report is a host's status, or why it gave none.
type Report struct {
	Address string
	Status
	Err error
}

func (p *peer) report(ctx context.Context) Report {
	r := Report{Address: p.address}
	host, err := p.connect(ctx)
	var answer []byte
	if err == nil {
		answer, err = host.Control(ctx, []byte(statusRequest))
	}
	switch {
	case errors.Is(err, link.ErrStandby):
		r.Status = Status{Role: Idle, Problem: "shutting down"}
	case err != nil && ctx.Err() != nil:
		r.Err = fmt.Errorf("%w: %s does not answer", link.ErrHostDown, p.address)
	case err != nil:
		r.Err = err
	case json.Unmarshal(answer, &r.Status) != nil || r.Role != Active && r.Role != Standby && r.Role != Idle:
		r.Status, r.Err = Status{}, link.ErrMalformed
	}
	return r
}

// rank orders hosts by how soon they can serve.
func (r Report) rank() int {
	switch {
	case r.Err != nil:
		return 0
	case r.Role == Active:
		return 3
	case r.Problem == "":
		return 2
	default:
		return 1
	}
}
