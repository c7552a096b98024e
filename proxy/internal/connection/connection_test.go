package connection

import (
	"context"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/handler"
	"example.com/qshield/proxy/internal/login"
)

func newHandler() *handler.Handler {
	nobody := func(string) (login.Account, error) { return login.Account{}, fs.ErrNotExist }
	return handler.New(handler.Config{Gate: login.NewGate(nobody, login.Decoys{}, slog.New(slog.DiscardHandler)), MaxConnections: 1, Stopping: context.Background()})
}

// opMsg frames a command of under 200 bytes.
func opMsg(command string) []byte {
	doc := extjson.Doc(command).With("$db", value.String("admin"))
	return append([]byte{0: byte(21 + len(doc)), 12: 0xDD, 13: 0x07, 20: 0}, doc...)
}

// serve runs a connection for a client that sends input and reads what comes, on synctest's clock.
// It returns how long the connection lasted.
func serve(t *testing.T, input []byte, reads bool) (lasted time.Duration, output []byte) {
	synctest.Test(t, func(t *testing.T) {
		client, server := net.Pipe()
		go func() { _, _ = client.Write(input) }()
		received := make(chan []byte, 1)
		if reads {
			go func() {
				all, _ := io.ReadAll(client)
				received <- all
			}()
		} else {
			received <- nil
		}
		start := time.Now()
		_ = Serve(t.Context(), server, newHandler())
		lasted, _, output = time.Since(start), server.Close(), <-received
	})
	return lasted, output
}

func TestStalledClientsAreDropped(t *testing.T) {
	ping := opMsg(`{"ping": 1}`)
	for name, c := range map[string]struct {
		input []byte
		reads bool
		want  time.Duration
	}{
		"says nothing":       {nil, true, stallTimeout},
		"half a header":      {ping[:7], true, stallTimeout},
		"half a message":     {ping[:30], true, stallTimeout + linger},
		"never reads":        {ping, false, stallTimeout},
		"idle without login": {ping, true, anonymousIdle},
	} {
		if lasted, _ := serve(t, c.input, c.reads); lasted != c.want {
			t.Errorf("%s: lasted %v, want %v", name, lasted, c.want)
		}
	}
}

// FuzzConnection checks that any bytes from a client end in well-formed replies, or in none.
func FuzzConnection(f *testing.F) {
	f.Add(opMsg(`{"hello": 1, "saslSupportedMechs": "a.b", "speculativeAuthenticate": {"mechanism": "SCRAM-SHA-256", "db": "a"}}`))
	f.Add(append(opMsg(`{"saslStart": 1, "mechanism": "SCRAM-SHA-256", "payload": "biwsbj1hLHI9Yg=="}`), opMsg(`{"saslContinue": 1, "payload": ""}`)...))
	sequence := append(opMsg(`{"insert": "c"}`), 1, 11, 0, 0, 0, 'd', 0, 5, 0, 0, 0, 0)
	sequence[0] = byte(len(sequence))
	f.Add(sequence)
	query := append(append([]byte{12: 0xD4, 13: 0x07, 19: 0}, "a.$cmd\x00\x00\x00\x00\x00\x01\x00\x00\x00"...), extjson.Doc(`{"isMaster": 1}`)...)
	query[0] = byte(len(query))
	f.Add(query)
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, output := serve(t, input, true); len(output) > 0; {
			length, start := value.EncodedLength(value.TypeDoc, output), 21
			if output[12] == 1 {
				start = 36 // An OP_REPLY.
			}
			if reply := value.Doc(output[start:length]); value.Validate(reply) != nil || !reply.Has("ok") {
				t.Fatalf("bad reply % x", output[:length])
			}
			output = output[length:]
		}
	})
}
