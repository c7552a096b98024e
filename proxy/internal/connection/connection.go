// Package connection serves one client's socket: it reads a request, runs it and writes the reply,
// all on one goroutine.
//
// A client costs little before it logs in, cannot hold a half-sent message open for long, and loses
// its running command when it hangs up.
package connection

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/handler"
	"example.com/qshield/proxy/internal/message"
)

const (
	// maxAnonymousMessage bounds a message before login. A handshake is under 1 KiB.
	maxAnonymousMessage = 16 << 10
	// anonymousIdle is how long a connection may be silent before login. Drivers' monitors never
	// log in, but speak every few seconds.
	anonymousIdle = 5 * time.Minute
	// A message that has begun must move by a chunk within each stallTimeout, in either direction.
	chunkSize    = 1 << 20
	stallTimeout = 30 * time.Second
	// linger is how long a refused client gets to finish sending, so that it can read why.
	linger = 2 * time.Second
	// bufferSize is the size of the read buffer, and of the largest reply that is copied.
	bufferSize = 4 << 10
)

type connection struct {
	socket net.Conn
	reader *bufio.Reader
	state  *handler.Conn
	watch  *hangUpWatch
	// reply is reused for small replies.
	reply  []byte
	lastID int32
	// busy is held from the arrival of a request to its reply.
	busy sync.Mutex
}

// Serve answers requests until the client leaves or the server stops, and returns nil; or until the
// client must be dropped, and returns why.
func Serve(ctx context.Context, socket net.Conn, h *handler.Handler) error {
	c := &connection{socket: socket, reader: bufio.NewReaderSize(socket, bufferSize)}
	// This also bounds a TLS handshake, which writes during the first read.
	if err := socket.SetDeadline(time.Now().Add(stallTimeout)); err != nil {
		return err
	}
	var err error
	if c.state, err = h.Connect(socket.LocalAddr(), socket.RemoteAddr()); err != nil {
		return c.turnAway(err)
	}
	defer c.state.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.watch = newHangUpWatch(socket, c.reader, cancel)
	defer c.watch.close()
	stopping := h.Stopping()
	defer context.AfterFunc(stopping, c.closeWhenIdle)()
	for err == nil && ctx.Err() == nil && stopping.Err() == nil {
		err = c.exchange(ctx)
	}
	if ctx.Err() != nil || stopping.Err() != nil || isHangUp(err) {
		return nil
	}
	return err
}

func (c *connection) closeWhenIdle() {
	c.busy.Lock() // It stays locked, so that no other request begins.
	_ = c.socket.Close()
}

// turnAway answers the first request of a client for whom there is no room.
func (c *connection) turnAway(cause error) error {
	if err := c.socket.SetReadDeadline(time.Now().Add(linger)); err != nil {
		return err
	}
	header, err := c.reader.Peek(message.HeaderSize)
	if err != nil {
		return cause
	}
	request, _, _ := message.ReadHeader(header) // Whatever it asks, the answer is the same.
	return c.refuse(&request, cause)
}

// exchange serves one request.
func (c *connection) exchange(ctx context.Context) error {
	request, whole, err := c.read()
	if c.state.Received(len(whole)); err == nil && request.Compressed {
		request, whole, err = c.expand(request, whole)
	}
	if errcode.Of(err) != 0 {
		return c.refuse(&request, err)
	}
	if err != nil {
		return err
	}
	if !c.busy.TryLock() {
		return net.ErrClosed
	}
	defer c.busy.Unlock()
	if err := request.Parse(whole); err != nil {
		if request.Silent {
			return err // Hanging up is the only way to tell this client.
		}
		return c.write(&request, fault.Reply(err), false)
	}
	if request.Silent {
		// The client need not stay for an unacknowledged write, so nothing watches it.
		c.state.Run(ctx, &request)
		return nil
	}
	for {
		c.watch.begin()
		reply, more := c.state.Run(ctx, &request)
		if err := errors.Join(c.watch.end(), c.write(&request, reply, more)); err != nil || !more {
			return err
		}
		request.ID = c.lastID // Each reply of a stream answers the one before.
	}
}

// read returns the next message in fresh memory. An *errcode.Error is meant for the client.
func (c *connection) read() (request message.Request, whole []byte, err error) {
	if err := c.awaitHeader(); err != nil {
		return request, nil, err
	}
	header, err := c.reader.Peek(message.HeaderSize)
	if err != nil {
		return request, nil, err
	}
	request, length, err := message.ReadHeader(header)
	if err != nil {
		return request, nil, err
	}
	if err := c.admit(length); err != nil {
		return request, nil, err
	}
	whole = make([]byte, length)
	for chunk := range slices.Chunk(whole, chunkSize) {
		if err := c.expect(len(chunk)); err != nil {
			return request, nil, err
		}
		if _, err := io.ReadFull(c.reader, chunk); errors.Is(err, os.ErrDeadlineExceeded) {
			return request, nil, errcode.New(errcode.NetworkTimeout, "the rest of the message did not arrive within %v", stallTimeout)
		} else if err != nil {
			return request, nil, err
		}
	}
	return request, whole, c.socket.SetReadDeadline(time.Time{})
}

// admit refuses a message of a length that needs a login.
func (c *connection) admit(length int) error {
	if length > maxAnonymousMessage && !c.state.LoggedIn() {
		return errcode.New(errcode.Unauthorized, "a message of over %d bytes requires authentication", maxAnonymousMessage)
	}
	return nil
}

// expand returns the message inside a compressed one, under the limits that hold for any other.
func (c *connection) expand(outer message.Request, compressed []byte) (message.Request, []byte, error) {
	size, err := message.ExpandedSize(compressed)
	if err = cmp.Or(err, c.admit(size)); err != nil {
		return outer, nil, err
	}
	return message.Expand(compressed, size)
}

// awaitHeader waits for a message to begin, and then gives its header a deadline.
func (c *connection) awaitHeader() error {
	// The first message still has the deadline that Serve set.
	if !c.state.LoggedIn() && c.lastID > 0 {
		if err := c.socket.SetReadDeadline(time.Now().Add(anonymousIdle)); err != nil {
			return err
		}
	}
	if _, err := c.reader.Peek(1); err != nil {
		return err
	}
	return c.expect(message.HeaderSize)
}

// expect sets a deadline for the next n bytes, unless they are here already.
func (c *connection) expect(n int) error {
	if c.reader.Buffered() >= n {
		return nil
	}
	return c.socket.SetReadDeadline(time.Now().Add(stallTimeout))
}

func (c *connection) write(request *message.Request, reply value.Doc, more bool) error {
	c.lastID++
	c.reply = request.AppendPrefix(c.reply[:0], c.lastID, len(reply), more)
	start := min(len(reply), bufferSize)
	c.reply = append(c.reply, reply[:start]...)
	first, rest := c.reply, []byte(reply[start:])
	if request.Compressor != 0 {
		whole := request.Compressor.Compress(slices.Concat(first, rest))
		start = min(len(whole), chunkSize)
		first, rest = whole[:start], whole[start:]
	}
	if c.state != nil { // nil for a client who is turned away
		c.state.Sent(len(first) + len(rest))
	}
	err := c.send(first)
	for len(rest) > 0 && err == nil {
		n := min(len(rest), chunkSize)
		err, rest = c.send(rest[:n]), rest[n:]
	}
	return err
}

func (c *connection) send(chunk []byte) error {
	if err := c.socket.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
		return err
	}
	_, err := c.socket.Write(chunk)
	return err
}

// refuse tells the client why its connection ends, and returns that cause. Closing a socket with
// unread input would reset it and lose the reply, so the input is drained for a moment.
func (c *connection) refuse(request *message.Request, cause error) error {
	if c.write(request, fault.Reply(cause), false) == nil && c.socket.SetReadDeadline(time.Now().Add(linger)) == nil {
		_, _ = c.reader.Discard(2 * message.MaxSize) // It ends with the input or the deadline.
	}
	return cause
}
