// Package accept runs the accept loop of a server.
package accept

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"
)

// retryDelay follows a failure to accept, which usually means that file descriptors have run out.
const retryDelay = 100 * time.Millisecond

// Grace is how long a server that is told to stop lets running requests go on.
const Grace = 10 * time.Second

// Drain is Loop for a server that stops gracefully. When ctx ends it closes the listener, but leaves
// each call of serve up to Grace to notice that, finish its requests and return.
func Drain(ctx context.Context, listener net.Listener, log *slog.Logger, serve func(context.Context, net.Conn)) {
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(Grace, cancel) })()
	run(ctx, lasting, listener, log, serve)
}

// Loop calls serve in a new goroutine for each connection, and closes the connection afterwards.
// When ctx ends it closes the listener and all connections, and waits for the calls to return.
func Loop(ctx context.Context, listener net.Listener, log *slog.Logger, serve func(context.Context, net.Conn)) {
	run(ctx, ctx, listener, log, serve)
}

// run accepts until the first context ends, and keeps connections open until the second does.
func run(accepting, ctx context.Context, listener net.Listener, log *slog.Logger, serve func(context.Context, net.Conn)) {
	var serving sync.WaitGroup
	defer serving.Wait()
	accepting, cancel := context.WithCancel(accepting)
	defer cancel()
	serving.Go(func() {
		<-accepting.Done()
		_ = listener.Close() // It may be closed already.
	})
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			log.Warn("cannot accept a connection", "error", err)
			time.Sleep(retryDelay)
			continue
		}
		serving.Go(func() {
			hangUp := func() { _ = conn.Close() } // Nothing more is owed to the peer.
			defer hangUp()
			defer context.AfterFunc(ctx, hangUp)()
			serve(ctx, conn)
		})
	}
}
