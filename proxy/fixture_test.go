package proxy_test

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/FerretDB/wire"
	"github.com/xdg-go/scram"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

const password = "pencil"

// A fixture is a proxy in front of sessions that echo their commands. It knows every user whose name
// does not start with "no".
type fixture struct {
	t       testing.TB
	address string
	// sessions counts those that are open, and blocked the commands that wait to be cancelled.
	sessions, blocked atomic.Int32
}

func newFixture(t testing.TB, config proxy.Config, secure *tls.Config) *fixture {
	listener, err := proxy.Listen("127.0.0.1:0", secure, false)
	testenv.Must(t, err)
	f := &fixture{t: t, address: listener.Addr().String()}
	config.Accounts, config.Logger = f.account, slog.New(slog.DiscardHandler)
	var serving sync.WaitGroup
	serving.Go(func() { proxy.Serve(t.Context(), listener, config) })
	t.Cleanup(func() {
		if serving.Wait(); f.sessions.Load() != 0 {
			t.Errorf("%d sessions outlived the server", f.sessions.Load())
		}
	})
	return f
}

func (f *fixture) account(name string) (proxy.Account, error) {
	if strings.HasPrefix(name, "no") {
		return proxy.Account{}, fs.ErrNotExist
	}
	client, err := scram.SHA256.NewClient(name, password, "")
	if err != nil {
		return proxy.Account{}, err
	}
	salt := sha256.Sum224([]byte(name))
	stored, err := client.GetStoredCredentialsWithError(scram.KeyFactors{Salt: string(salt[:]), Iters: 15000})
	return proxy.Account{
		Salt: salt[:], Iterations: stored.Iters, StoredKey: stored.StoredKey, ServerKey: stored.ServerKey,
		Open: func(clientKey []byte) (proxy.Session, error) {
			if sha256.Sum256(clientKey) != [32]byte(stored.StoredKey) {
				return nil, errors.New("this is not the ClientKey")
			}
			f.sessions.Add(1)
			return echoSession{f, name}, nil
		},
	}, err
}

type echoSession struct {
	*fixture
	user string
}

func (s echoSession) Close() { s.sessions.Add(-1) }

// Run answers with the command, and makes a proof of the user and the command's first value.
func (s echoSession) Run(ctx context.Context, command value.Doc) (body, proof value.Doc, err error) {
	name, first := command.First()
	switch name {
	case "block":
		s.blocked.Add(1)
		defer s.blocked.Add(-1)
		<-ctx.Done()
		return nil, nil, ctx.Err()
	case "fail":
		return nil, nil, &errcode.Error{Code: errcode.WriteConflict, Message: "no", Labels: []string{"Label"}, Details: extjson.Doc(`{"n": 1}`)}
	}
	return value.NewDoc(value.F("echo", command.Value()), value.F("ok", value.Double(1))),
		value.NewDoc(value.F("user", value.String(s.user)), value.F("of", first)), nil
}

// A rawClient writes its messages byte by byte.
type rawClient struct {
	net.Conn
	t testing.TB
}

func (f *fixture) dial() rawClient {
	conn, err := net.Dial("tcp", f.address)
	testenv.Must(f.t, err)
	f.t.Cleanup(func() { _ = conn.Close() })
	return rawClient{conn, f.t}
}

func (f *fixture) login(user string) rawClient {
	c := f.dial()
	if reply := c.login(user, password, c.ask); !reply.Get("done").Truthy() {
		f.t.Fatalf("login: %v", reply)
	}
	return c
}

func word(n int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n)) }

func frame(op wire.OpCode, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(word(16+len(body)), word(77), word(0), word(int(op)), body)
}

func opMsg(flags wire.OpMsgFlagBit, command value.Doc, more ...[]byte) []byte {
	return frame(wire.OpCodeMsg, word(int(flags)), []byte{0}, command.With("$db", value.String("admin")), slices.Concat(more...))
}

func (c rawClient) send(message []byte) {
	_, err := c.Write(message)
	testenv.Must(c.t, err)
}

// receive returns the next reply's header and flags, and its document.
func (c rawClient) receive() (prefix []byte, reply value.Doc) {
	c.t.Helper()
	length := make([]byte, 4)
	_, err := io.ReadFull(c, length)
	testenv.Must(c.t, err)
	message := append(length, make([]byte, binary.LittleEndian.Uint32(length)-4)...)
	_, err = io.ReadFull(c, message[4:])
	testenv.Must(c.t, err)
	reply = message[21:]
	if slices.Equal(message[12:16], word(int(wire.OpCodeReply))) {
		reply = message[36:]
	}
	testenv.Must(c.t, value.Validate(reply))
	return message[:20], reply
}

func (c rawClient) exchange(message []byte) value.Doc {
	c.t.Helper()
	c.send(message)
	_, reply := c.receive()
	return reply
}

func (c rawClient) ask(command value.Doc) value.Doc { return c.exchange(opMsg(0, command)) }

func (c rawClient) askLegacy(command value.Doc) value.Doc {
	return c.exchange(frame(wire.OpCodeQuery, word(0), []byte("other.$cmd\x00"), word(0), word(-1), command))
}

func (c rawClient) run(command string) value.Doc { return c.ask(extjson.Doc(command)) }

// login runs SCRAM with its empty last round, and returns the reply that ends it.
func (c rawClient) login(user, password string, ask func(value.Doc) value.Doc) value.Doc {
	client, err := scram.SHA256.NewClient(user, password, "")
	testenv.Must(c.t, err)
	conversation := client.NewConversation()
	command, challenge := extjson.Doc(`{"saslStart": 1, "mechanism": "SCRAM-SHA-256"}`), []byte(nil)
	for {
		response, err := conversation.Step(string(challenge))
		testenv.Must(c.t, err)
		reply := ask(command.With("payload", value.Binary(0, []byte(response))))
		if !reply.Get("ok").Truthy() || reply.Get("done").Truthy() {
			return reply
		}
		_, challenge = reply.Get("payload").Binary()
		command = extjson.Doc(`{"saslContinue": 1, "conversationId": 1}`)
	}
}

// expect checks the values at the dotted paths of want.
func expect(t testing.TB, reply value.Doc, want string) {
	t.Helper()
	for path, v := range extjson.Doc(want).All() {
		if got := reply.At(path); got.IsMissing() != v.IsNullish() || !v.IsNullish() && !value.Equal(got, v, nil) {
			t.Errorf("%s is not %v in %v", path, v, reply)
		}
	}
}
