package backend

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/qshield/internal/protocol/link"
)

const (
	// takeoverPatience is how long a call waits for a standby to become active.
	takeoverPatience = 10 * time.Second
	retryPause       = 200 * time.Millisecond
	followInterval   = 500 * time.Millisecond
	statusTimeout    = 2 * time.Second
)

// A Client is a link.Host in another process: whichever of a list of hosts is active. It repeats only
// a call that was not started. One that was cut off returns link.ErrHostDown.
type Client struct {
	peers []*peer
	open  context.Context
	close context.CancelFunc
	// current is the index of the peer that gets the calls.
	current   atomic.Int32
	surveying singleflight.Group
}

// DialTLS returns a Client for the hosts at the given addresses, of which there is at least one.
func DialTLS(addresses []string, config *tls.Config) *Client {
	dialer := &tls.Dialer{Config: config}
	return newClient(addresses, func(ctx context.Context, address string) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", address)
	})
}

// DialUnix returns a Client for the host behind a socket made by [ListenUnix].
func DialUnix(path string) *Client { return newClient([]string{path}, dialUnix) }

func newClient(addresses []string, dial func(context.Context, string) (net.Conn, error)) *Client {
	c := &Client{}
	c.open, c.close = context.WithCancel(context.Background())
	for _, address := range addresses {
		c.peers = append(c.peers, &peer{address: address, dial: dial, open: c.open})
	}
	if len(addresses) > 1 {
		go c.follow()
	}
	return c
}

// Close ends the connections, and with them the calls in progress.
func (c *Client) Close() { c.close() }

// Control implements link.Host.
func (c *Client) Control(ctx context.Context, message []byte) ([]byte, error) {
	return c.call(ctx, func(host link.Host) ([]byte, error) { return host.Control(ctx, message) })
}

// Query implements link.Host. A host that lies about not having started a token gains nothing, since
// a token opens once, in one enclave.
func (c *Client) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	return c.call(ctx, func(host link.Host) ([]byte, error) { return host.Query(ctx, token, shape) })
}

// Instance implements link.InstanceReporter. It numbers the connection, which a host ends with its enclave.
func (c *Client) Instance() uint64 {
	i := c.current.Load()
	if c.peers[i].connected() == nil {
		return 0
	}
	return c.peers[i].dials.Load()*uint64(len(c.peers)) + uint64(i)
}

func (c *Client) call(ctx context.Context, method func(link.Host) ([]byte, error)) ([]byte, error) {
	for deadline := time.Now().Add(takeoverPatience); ; {
		tried := c.current.Load()
		host, err := c.peers[tried].connect(ctx)
		if err == nil {
			var answer []byte
			if answer, err = method(host); !errors.Is(err, link.ErrStandby) {
				return answer, err
			}
		} else if len(c.peers) == 1 {
			return nil, err
		}
		if time.Now().After(deadline) {
			return nil, err
		}
		if err := c.choose(ctx); err != nil {
			return nil, err
		}
		if c.current.Load() == tried {
			pause(ctx)
		}
	}
}

func pause(ctx context.Context) {
	select {
	case <-time.After(retryPause):
	case <-ctx.Done():
	}
}

// follow notices a takeover from a host that has frozen or lost its network, and so says nothing.
func (c *Client) follow() {
	for {
		select {
		case <-c.open.Done():
			return
		case <-time.After(followInterval):
			_ = c.choose(c.open) // Calls report that no host answers.
		}
	}
}

// choose moves to the host that can serve soonest. It fails if none answers.
func (c *Client) choose(ctx context.Context) error {
	select {
	case result := <-c.surveying.DoChan("", func() (any, error) { return nil, c.move(c.Survey(c.open)) }):
		return result.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Client) move(reports []Report) error {
	best := c.current.Load()
	var failures []error
	for i, r := range reports {
		if r.rank() > reports[best].rank() {
			best = int32(i)
		}
		failures = append(failures, r.Err)
	}
	if reports[best].Err != nil {
		return errors.Join(failures...)
	}
	c.current.Store(best)
	for i, r := range reports {
		// A host that is merely slow keeps its calls. One that has been replaced will not answer them.
		if r.Err != nil && reports[best].Role == Active {
			c.peers[i].hangUp()
		}
	}
	return nil
}

// Ready returns an error unless a host is active.
func (c *Client) Ready(ctx context.Context) error {
	for _, r := range c.Survey(ctx) {
		if r.Role == Active {
			return nil
		}
	}
	return errors.New("no host is active")
}

// Survey asks each host for its status, and returns the reports in the order of the addresses.
func (c *Client) Survey(ctx context.Context) []Report {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	reports := make([]Report, len(c.peers))
	var asking sync.WaitGroup
	for i, p := range c.peers {
		asking.Go(func() {
			if reports[i] = p.report(ctx); reports[i].Role == Active {
				time.AfterFunc(followInterval, cancel) // Calls should not wait long for the others.
			}
		})
	}
	asking.Wait()
	return reports
}
