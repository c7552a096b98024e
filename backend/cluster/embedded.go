package cluster

import (
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
)

// An Embedded is a NATS server in this process. It listens on loopback, and asks for a random token.
type Embedded struct {
	server *server.Server
	// URL reaches it, and holds the token.
	URL string
}

// Embed starts a server on a free port.
func Embed() (*Embedded, error) {
	token := rand.Text()
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, Authorization: token, NoLog: true, NoSigs: true})
	if err != nil {
		return nil, fmt.Errorf("cannot embed NATS: %w", err)
	}
	e := &Embedded{server: s}
	s.Start()
	if !s.ReadyForConnections(4 * patience) {
		e.Close()
		return nil, errors.New("the embedded NATS server cannot listen on 127.0.0.1")
	}
	e.URL = fmt.Sprintf("nats://%s@%s", token, s.Addr())
	return e, nil
}

// Close stops the server.
func (e *Embedded) Close() {
	e.server.Shutdown()
	e.server.WaitForShutdown()
}
