// Package dialback connects a host to an enclave that is started by a launcher.
//
// "ego run" and the libraries under it print to standard output, so the link cannot use that. The
// host listens on loopback instead, and the enclave calls it with a ticket from its environment. The
// ticket keeps other local users from taking the enclave's place. Nothing on the link is secret.
package dialback

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"
)

const (
	// variable holds ADDRESS/TICKET. EGo passes on only variables with this prefix.
	variable      = "EDG_QSHIELD_HOST"
	ticketTimeout = 5 * time.Second
)

// A Listener awaits one enclave.
type Listener struct {
	net.Listener
	ticket string
}

// Listen returns a Listener on a free loopback port.
func Listen() (*Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	return &Listener{listener, rand.Text()}, err
}

// Environment returns the entry that the launcher's environment needs.
func (l *Listener) Environment() string { return fmt.Sprintf("%s=%s/%s", variable, l.Addr(), l.ticket) }

// Await returns the first connection that shows the ticket. If ctx ends first, it closes the Listener.
func (l *Listener) Await(ctx context.Context) (net.Conn, error) {
	defer context.AfterFunc(ctx, func() { _ = l.Close() })() // Accept reports it.
	for {
		conn, err := l.Accept()
		if err != nil {
			return nil, err
		}
		if l.admits(conn) {
			return conn, nil
		}
		_ = conn.Close() // It is a stranger's.
	}
}

func (l *Listener) admits(conn net.Conn) bool {
	shown := make([]byte, len(l.ticket))
	if conn.SetReadDeadline(time.Now().Add(ticketTimeout)) != nil {
		return false
	}
	_, err := io.ReadFull(conn, shown)
	return err == nil && subtle.ConstantTimeCompare(shown, []byte(l.ticket)) == 1 && conn.SetReadDeadline(time.Time{}) == nil
}

// Dial is the enclave's side.
func Dial() (net.Conn, error) {
	address, ticket, ok := strings.Cut(os.Getenv(variable), "/")
	if !ok {
		return nil, errors.New(`this program is started by "qshield host --sgx" and "qshield worker --sgx"`)
	}
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	if _, err := io.WriteString(conn, ticket); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
