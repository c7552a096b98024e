package backend

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/qshield/internal/protocol/link"
)

const dialTimeout = 3 * time.Second

// A Client is a link.Host in another process. It connects at the first call, and again at the next
// call after a loss. It never repeats a call: one that was cut off returns link.ErrHostDown.
type Client struct {
	addresses []string
	dial      func(ctx context.Context, address string) (net.Conn, error)
	open      context.Context
	close     context.CancelFunc
	dialing   singleflight.Group
	current   atomic.Pointer[link.RemoteHost]
	// next is the address to try first. Only the one dial in flight uses it.
	next int
}

// DialTLS returns a Client for the hosts at the given addresses. It stays with one until that one
// is lost, or says that its enclave is down or fenced off, and then tries the others in turn.
func DialTLS(addresses []string, config *tls.Config) *Client {
	dialer := &tls.Dialer{Config: config}
	return newClient(addresses, func(ctx context.Context, address string) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", address)
	})
}

// DialUnix returns a Client for the host behind a socket made by [ListenUnix].
func DialUnix(path string) *Client { return newClient([]string{path}, dialUnix) }

func newClient(addresses []string, dial func(context.Context, string) (net.Conn, error)) *Client {
	c := &Client{addresses: addresses, dial: dial}
	c.open, c.close = context.WithCancel(context.Background())
	return c
}

// Close ends the connection, and with it the calls in progress.
func (c *Client) Close() { c.close() }

// Control implements link.Host.
func (c *Client) Control(ctx context.Context, message []byte) ([]byte, error) {
	return c.call(ctx, func(host link.Host) ([]byte, error) { return host.Control(ctx, message) })
}

// Query implements link.Host.
func (c *Client) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	return c.call(ctx, func(host link.Host) ([]byte, error) { return host.Query(ctx, token, shape) })
}

func (c *Client) call(ctx context.Context, method func(link.Host) ([]byte, error)) ([]byte, error) {
	host := c.connected()
	if host == nil {
		select {
		case result := <-c.dialing.DoChan("", func() (any, error) { return nil, c.connect() }):
			if result.Err != nil {
				return nil, result.Err
			}
			host = c.current.Load()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	answer, err := method(host)
	if len(c.addresses) > 1 && (errors.Is(err, link.ErrEnclaveDown) || errors.Is(err, link.ErrFenced)) {
		host.Close()
	}
	return answer, err
}

// connected returns the live connection, or nil.
func (c *Client) connected() *link.RemoteHost {
	host := c.current.Load()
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

func (c *Client) connect() error {
	if c.connected() != nil {
		return nil
	}
	failure := link.ErrHostDown
	for range c.addresses {
		address := c.addresses[c.next]
		c.next = (c.next + 1) % len(c.addresses)
		ctx, cancel := context.WithTimeout(c.open, dialTimeout)
		conn, err := c.dial(ctx, address)
		cancel()
		if err != nil {
			failure = fmt.Errorf("%w: %s: %w", failure, address, err)
			continue
		}
		host := link.ConnectHost(conn)
		c.current.Store(host)
		go func() {
			select {
			case <-c.open.Done():
				host.Close()
			case <-host.Done():
			}
		}()
		return nil
	}
	return failure
}
