package link

import (
	"context"
	"io"
)

// ServeHost is the host's end of a stream from a proxy or the owner. It returns when the stream or
// ctx ends, having cancelled the requests in progress. Once quit is closed it refuses new requests
// with ErrStandby, and returns when the others are answered.
func ServeHost(ctx context.Context, quit <-chan struct{}, stream io.ReadWriteCloser, host Host) error {
	c := newConn(stream, ErrFailed)
	go func() {
		select {
		case <-quit:
			c.drain()
		case <-c.done:
		}
	}()
	return c.serve(ctx, func(ctx context.Context, o op, payload []byte) ([]byte, error) {
		return answerRequest(ctx, o, payload, (*decoder).node, host.Control, host.Query)
	})
}

// A RemoteHost is a Host at the other end of a stream. Once the stream has ended, its calls return
// ErrHostDown.
type RemoteHost struct{ Peer }

// ConnectHost is the client's end of a stream to the host.
func ConnectHost(stream io.ReadWriteCloser) *RemoteHost {
	c := newConn(stream, ErrHostDown)
	go c.read(context.Background(), func(context.Context, op, []byte) ([]byte, error) {
		return nil, ErrMalformed // A host has nothing to ask of its clients.
	})
	return &RemoteHost{Peer{c}}
}

// Query implements Host.
func (h *RemoteHost) Query(ctx context.Context, token []byte, shape []Node) ([]byte, error) {
	return h.conn.call(ctx, opQuery, appendList(make([]byte, 0, 64), shape, appendNode), token)
}
