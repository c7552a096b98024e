package harness

import (
	"bytes"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/qshield/internal/testsupport/testenv"
)

// A Relay forwards loopback connections to a server and delays them, so that the server seems far away.
// It does not limit bandwidth.
type Relay struct {
	// Address is the relay's own host and port.
	Address string

	roundTrip      atomic.Int64 // a time.Duration
	sent, received atomic.Int64
}

// StartRelay starts a relay to the server at an address. It stops when the test ends.
func StartRelay(t testing.TB, server string, roundTrip time.Duration) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	r := &Relay{Address: listener.Addr().String()}
	r.SetRoundTrip(roundTrip)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client, server)
		}
	}()
	return r
}

// SetRoundTrip changes the delay, half of which is spent in each direction. Data loads faster at zero.
func (r *Relay) SetRoundTrip(d time.Duration) { r.roundTrip.Store(int64(d)) }

// Bytes returns how much has been sent to the server so far, and how much has come from it.
func (r *Relay) Bytes() (sent, received int64) { return r.sent.Load(), r.received.Load() }

// URI returns the connection string of a database on a mongod behind the relay.
func (r *Relay) URI(database string) string {
	return "mongodb://" + r.Address + "/" + database + "?directConnection=true"
}

// serve returns once either side has closed its connection.
func (r *Relay) serve(client net.Conn, address string) {
	server, err := net.Dial("tcp", address)
	if err != nil {
		_ = client.Close()
		return
	}
	var directions sync.WaitGroup
	directions.Go(func() { r.forward(server, client, &r.sent) })
	directions.Go(func() { r.forward(client, server, &r.received) })
	directions.Wait()
}

// forward keeps reading while earlier bytes wait, so a long message is delayed once and not for each part.
func (r *Relay) forward(to io.WriteCloser, from io.Reader, count *atomic.Int64) {
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, 4096)
	go func() {
		defer close(inFlight)
		for buffer := make([]byte, 256<<10); ; {
			n, err := from.Read(buffer)
			count.Add(int64(n))
			inFlight <- packet{bytes.Clone(buffer[:n]), time.Now().Add(time.Duration(r.roundTrip.Load() / 2))}
			if err != nil {
				return
			}
		}
	}()
	for p := range inFlight {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data) // The other direction notices a broken connection, and closes the source.
	}
	_ = to.Close()
}
