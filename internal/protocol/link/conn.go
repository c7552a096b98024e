package link

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
)

const (
	// maxRunning bounds the requests that one peer has in progress.
	maxRunning = 16384
	// maxIdleWorkers bounds the goroutines kept between requests. They keep their grown stacks, which
	// a new goroutine would have to grow again for each query.
	maxIdleWorkers = 64
)

// A handler answers one request.
type handler func(ctx context.Context, o op, payload []byte) ([]byte, error)

// A conn is one end of a stream. It makes calls, and serves the peer's.
type conn struct {
	stream    io.ReadWriteCloser
	writer    frameWriter
	readLimit uint32
	intake    *intake // nil unless this is the enclave
	// lost is what calls return once the stream has ended.
	lost error
	// jobs hands a request to an idle worker.
	jobs chan job
	idle atomic.Int32
	done chan struct{}

	mu       sync.Mutex
	ended    bool
	draining bool
	cause    error
	lastID   uint64
	pending  map[uint64]chan frame
	running  map[uint64]context.CancelFunc
}

type job struct {
	ctx context.Context
	frame
}

func newConn(stream io.ReadWriteCloser, lost error) *conn {
	return &conn{
		stream:    stream,
		writer:    frameWriter{buffer: bufio.NewWriterSize(stream, bufferSize)},
		lost:      lost,
		readLimit: maxPayload,
		jobs:      make(chan job),
		done:      make(chan struct{}),
		pending:   map[uint64]chan frame{},
		running:   map[uint64]context.CancelFunc{},
	}
}

// call sends a request and waits for its answer.
func (c *conn) call(ctx context.Context, o op, parts ...[]byte) ([]byte, error) {
	if length := totalLength(parts); length > maxCommit || length > maxPayload && o != opCommit {
		return nil, ErrTooLarge
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	answer := make(chan frame, 1)
	c.mu.Lock()
	if c.ended {
		c.mu.Unlock()
		return nil, c.loss()
	}
	c.lastID++
	id := c.lastID
	c.pending[id] = answer
	c.mu.Unlock()

	c.send(id, o, parts...)
	select {
	case f, ok := <-answer:
		if !ok {
			return nil, c.loss()
		}
		if f.op == opError {
			return nil, decodeError(f.payload)
		}
		return f.payload, nil
	case <-ctx.Done():
		if c.takePending(id) != nil {
			go c.send(id, opCancel)
		}
		return nil, ctx.Err()
	}
}

// loss returns why a call fails once the stream has ended. A server refuses a client's certificate only
// after the handshake, with an alert whose text is Go's own.
func (c *conn) loss() error {
	if alert, ok := errors.AsType[*net.OpError](c.cause); ok && alert.Op == "remote error" {
		return fmt.Errorf("%w: %w", c.lost, alert)
	}
	return c.lost
}

func (c *conn) takePending(id uint64) chan frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	answer := c.pending[id]
	delete(c.pending, id)
	return answer
}

// send writes a frame. A failure ends the connection, and so reaches every caller.
func (c *conn) send(id uint64, o op, parts ...[]byte) {
	if err := c.writer.write(id, o, parts...); err != nil {
		c.end(err)
	}
}

// serve answers requests until the stream or ctx ends. An orderly end is not an error.
func (c *conn) serve(ctx context.Context, handle handler) error {
	// Closing a file does not always interrupt its reader, so nothing waits for this goroutine.
	go c.read(context.WithoutCancel(ctx), handle)
	select {
	case <-ctx.Done():
		c.end(nil)
	case <-c.done:
	}
	if errors.Is(c.cause, io.EOF) || errors.Is(c.cause, net.ErrClosed) {
		return nil
	}
	return c.cause
}

func (c *conn) read(ctx context.Context, handle handler) {
	r := bufio.NewReaderSize(c.stream, bufferSize)
	defer close(c.jobs)
	for {
		f, err := readFrame(r, c.readLimit, c.intake)
		if errors.Is(err, ErrBusy) {
			c.send(f.id, opError, encodeError(err))
			continue
		}
		if err == nil {
			err = c.dispatch(ctx, f, handle)
		}
		if err != nil {
			c.end(err)
			return
		}
	}
}

func (c *conn) dispatch(ctx context.Context, f frame, handle handler) error {
	switch f.op {
	case opResult, opError:
		// Nobody waits for the answer to a cancelled call.
		if answer := c.takePending(f.id); answer != nil {
			answer <- f
		}
	case opCancel:
		c.mu.Lock()
		if cancel := c.running[f.id]; cancel != nil {
			cancel()
		}
		c.mu.Unlock()
	default:
		ctx, err := c.admit(ctx, f.id)
		if errors.Is(err, ErrBusy) || errors.Is(err, ErrStandby) {
			c.send(f.id, opError, encodeError(err))
			return nil
		}
		if err != nil {
			return err
		}
		ctx = c.intake.enter(ctx, len(f.payload))
		select {
		case c.jobs <- job{ctx, f}:
		default:
			go c.work(job{ctx, f}, handle)
		}
	}
	return nil
}

// admit registers a request, and returns the context that its cancel frame ends.
func (c *conn) admit(ctx context.Context, id uint64) (context.Context, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.ended:
		return nil, c.lost
	case c.running[id] != nil:
		return nil, ErrMalformed
	case c.draining:
		return nil, ErrStandby
	case len(c.running) >= maxRunning:
		return nil, ErrBusy
	}
	ctx, c.running[id] = context.WithCancel(ctx)
	return ctx, nil
}

func (c *conn) work(j job, handle handler) {
	for more := true; more; {
		c.answer(j, handle)
		if more = c.idle.Add(1) <= maxIdleWorkers; more {
			j, more = <-c.jobs
		}
		c.idle.Add(-1)
	}
}

func (c *conn) answer(j job, handle handler) {
	result, err := handle(j.ctx, j.op, j.payload)
	if err == nil && len(result) > maxPayload {
		err = ErrTooLarge
	}
	if err != nil {
		c.send(j.id, opError, encodeError(err))
	} else {
		c.send(j.id, opResult, result)
	}
	finish(j.ctx)
	c.mu.Lock()
	c.running[j.id]()
	delete(c.running, j.id)
	draining := c.draining
	c.mu.Unlock()
	if draining {
		c.drain()
	}
}

// drain admits no more requests, and ends the connection if none is running.
func (c *conn) drain() {
	c.mu.Lock()
	c.draining = true
	idle := len(c.running) == 0
	c.mu.Unlock()
	if idle {
		c.end(nil)
	}
}

// end closes the stream, fails the calls that wait and cancels the requests that run.
func (c *conn) end(cause error) {
	c.mu.Lock()
	if c.ended {
		c.mu.Unlock()
		return
	}
	c.ended, c.cause = true, cause
	close(c.done)
	for _, answer := range c.pending {
		close(answer)
	}
	clear(c.pending)
	for _, cancel := range c.running {
		cancel()
	}
	c.mu.Unlock()
	_ = c.stream.Close() // The cause is known already.
}

// A Peer is the state of a connection that this side opened.
type Peer struct{ conn *conn }

// Done is closed when the connection has ended.
func (p Peer) Done() <-chan struct{} { return p.conn.done }

// Close ends the connection and closes its stream.
func (p Peer) Close() { p.conn.end(nil) }

// Control passes a control message to the other side and returns the answer.
func (p Peer) Control(ctx context.Context, message []byte) ([]byte, error) {
	return p.conn.call(ctx, opControl, message)
}
