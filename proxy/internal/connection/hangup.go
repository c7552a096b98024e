package connection

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// watchDelay is the longest that a command runs before its client is watched.
const watchDelay = 50 * time.Millisecond

// A hangUpWatch cancels a running command when its client goes away.
//
// Noticing that takes a goroutine in a read, which most commands are too short to be worth. So a
// timer starts the read, and only if it finds a command running. The timer is left to run out
// between commands: a busy connection sets it once in each watchDelay.
type hangUpWatch struct {
	socket net.Conn
	reader *bufio.Reader
	cancel context.CancelFunc
	timer  *time.Timer

	mu             sync.Mutex
	armed, running bool
	// reading is not nil while the watch has the reader, and is closed when it lets go.
	reading chan struct{}
}

func newHangUpWatch(socket net.Conn, reader *bufio.Reader, cancel context.CancelFunc) *hangUpWatch {
	w := &hangUpWatch{socket: socket, reader: reader, cancel: cancel, armed: true}
	w.timer = time.AfterFunc(watchDelay, w.watch)
	return w
}

// begin lends the reader to the watch, until end.
func (w *hangUpWatch) begin() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = true
	if !w.armed {
		w.armed = true
		w.timer.Reset(watchDelay)
	}
}

func (w *hangUpWatch) watch() {
	w.mu.Lock()
	w.armed = false
	if !w.running {
		w.mu.Unlock()
		return
	}
	w.reading = make(chan struct{})
	defer close(w.reading)
	w.mu.Unlock()
	// Input that arrives early stays in the buffer for the next request.
	if _, err := w.reader.Peek(w.reader.Size()); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		w.cancel()
	}
}

// end takes the reader back.
func (w *hangUpWatch) end() error {
	w.mu.Lock()
	reading := w.reading
	w.running, w.reading = false, nil
	w.mu.Unlock()
	if reading == nil {
		return nil
	}
	if err := w.socket.SetReadDeadline(time.Now()); err != nil {
		return err
	}
	<-reading
	return w.socket.SetReadDeadline(time.Time{})
}

func (w *hangUpWatch) close() { w.timer.Stop() }

// isHangUp reports whether err only says that the client has gone.
func isHangUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.ErrClosedPipe) ||
		errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}
