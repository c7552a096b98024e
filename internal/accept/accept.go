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

// Loop calls serve in a new goroutine for each connection, and closes the connection afterwards.
// When ctx ends or the listener is closed, it closes the listener and all connections, cancels the
// context given to serve, and waits for the calls to return.
func Loop(ctx context.Context, listener net.Listener, log *slog.Logger, serve func(context.Context, net.Conn)) {
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	serving.Go(func() {
		<-ctx.Done()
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
