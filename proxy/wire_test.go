package proxy_test

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/FerretDB/wire"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

func sequence(name string, docs ...[]byte) []byte {
	contents := slices.Concat([]byte(name+"\x00"), slices.Concat(docs...))
	return slices.Concat([]byte{1}, word(4+len(contents)), contents)
}

func TestSequencesAndChecksum(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).login("ann")
	exotic := `{"a": {"$minKey": 1}, "b": {"$code": "f"}}`
	message := opMsg(wire.OpMsgChecksumPresent, extjson.Doc(`{"insert": "c"}`), sequence("documents", extjson.Doc(exotic), extjson.Doc(`{}`)), word(0))
	expect(t, c.exchange(message), `{"code": 288}`)
	end := len(message) - 4
	copy(message[end:], word(int(crc32.Checksum(message[:end], crc32.MakeTable(crc32.Castagnoli)))))
	expect(t, c.exchange(message), `{"echo.documents": [`+exotic+`, {}]}`)
}

func TestLargeMessageRoundTrips(t *testing.T) {
	large := value.String(strings.Repeat("0123456789", 1<<20))
	reply := newFixture(t, proxy.Config{}, nil).login("ann").ask(extjson.Doc(`{"insert": "c"}`).With("large", large))
	if !value.Equal(reply.At("echo.large"), large, nil) {
		t.Error("the echo differs")
	}
}

func TestMoreToComeRunsWithoutAReply(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).login("ann")
	c.send(opMsg(wire.OpMsgMoreToCome, extjson.Doc(`{"insert": "quiet"}`)))
	expect(t, c.run(`{"getLastProof": 1}`), `{"proof.of": "quiet", "echo": null}`)
}

func TestBadMessages(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	ping := extjson.Doc(`{"ping": 1}`)
	for name, c := range map[string]struct {
		message []byte
		code    int
		fatal   bool
	}{
		"oversized":          {slices.Concat(word(wire.MaxMsgLen+1), make([]byte, 1<<20)), 17, true},
		"negative length":    {slices.Concat(word(-1), make([]byte, 12)), 17, true},
		"HTTP":               {[]byte("GET / HTTP/1.1\r\n\r\n"), 17, true},
		"compressed":         {frame(wire.OpCodeCompressed), 17, true},
		"legacy insert":      {frame(wire.OpCodeInsert), 17, true},
		"large before login": {opMsg(0, ping.With("pad", value.Binary(0, make([]byte, 1<<20)))), 13, true},
		"empty":              {frame(wire.OpCodeMsg), 17, false},
		"unknown flag":       {opMsg(4, ping), 17, false},
		"no database":        {frame(wire.OpCodeMsg, word(0), []byte{0}, ping), 40571, false},
		"no body":            {frame(wire.OpCodeMsg, word(0), sequence("documents")), 40587, false},
		"two bodies":         {opMsg(0, ping, []byte{0}, ping), 40430, false},
		"unknown section":    {opMsg(0, ping, []byte{9}), 40432, false},
		"repeated field":     {opMsg(0, ping, sequence("ping")), 40433, false},
		"cut sequence":       {opMsg(0, ping, sequence("documents", ping)[:9]), 17, false},
		"bad BSON":           {opMsg(0, ping, sequence("documents", []byte{8, 0, 0, 0, 0x42, 'a', 0, 0})), 22, false},
		"cut OP_QUERY":       {frame(wire.OpCodeQuery, word(0)), 17, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client := f.dial()
			client.t = t
			expect(t, client.exchange(c.message), fmt.Sprintf(`{"ok": 0, "code": %d}`, c.code))
			if c.fatal {
				if rest, _ := io.ReadAll(client); len(rest) > 0 {
					t.Errorf("%d bytes followed the refusal", len(rest))
				}
				client = f.dial()
			}
			expect(t, client.ask(ping), `{"ok": 1}`)
		})
	}
}

func TestStreamingHello(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).dial()
	hello := extjson.Doc(`{"hello": 1, "maxAwaitTimeMS": 60}`).With("topologyVersion", c.run(`{"hello": 1}`).Get("topologyVersion"))
	c.send(opMsg(wire.OpMsgExhaustAllowed, hello))
	answered := word(77)
	for range 3 {
		prefix, reply := c.receive()
		expect(t, reply, `{"isWritablePrimary": true}`)
		if !bytes.Equal(prefix[8:12], answered) || !bytes.Equal(prefix[16:], word(int(wire.OpMsgMoreToCome))) {
			t.Fatalf("the reply begins % x", prefix)
		}
		answered = prefix[4:8]
	}
}

func TestHangingUpCancelsTheCommand(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	c := f.login("ann")
	c.send(opMsg(0, extjson.Doc(`{"block": 1}`)))
	testenv.Await(t, "the command to start", func() bool { return f.blocked.Load() == 1 })
	testenv.Must(t, c.Close())
	testenv.Await(t, "the command to stop", func() bool { return f.blocked.Load() == 0 })
}

func TestRequestSentDuringASlowCommandIsKept(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).dial()
	c.send(opMsg(0, extjson.Doc(`{"hello": 1, "maxAwaitTimeMS": 150}`).With("topologyVersion", c.run(`{"hello": 1}`).Get("topologyVersion"))))
	expect(t, c.run(`{"isdbgrid": 1}`), `{"isWritablePrimary": true}`)
	_, reply := c.receive()
	expect(t, reply, `{"isdbgrid": 1}`)
}

func TestConnectionLimit(t *testing.T) {
	f := newFixture(t, proxy.Config{MaxConnections: 1}, nil)
	first := f.login("ann")
	expect(t, f.dial().run(`{"hello": 1}`), `{"errmsg": "connection refused: the proxy has its limit of 1 connections"}`)
	testenv.Must(t, first.Close())
	testenv.Await(t, "a free place", func() bool { return f.dial().run(`{"ping": 1}`).Get("ok").Truthy() })
}

// BenchmarkRequest measures a small request's way through the proxy, with its loopback client.
func BenchmarkRequest(b *testing.B) {
	c := newFixture(b, proxy.Config{}, nil).login("ann")
	message, reply := opMsg(0, extjson.Doc(`{"find": "c", "filter": {"_id": 1}}`)), make([]byte, 4096)
	b.ReportAllocs()
	for b.Loop() {
		c.send(message)
		if _, err := c.Read(reply); err != nil {
			b.Fatal(err)
		}
	}
}
