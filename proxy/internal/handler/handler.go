// Package handler answers commands. Those about the connection and the proxy are answered here, one
// file each; all others go to the enclave, and come back with a proof.
package handler

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
	"example.com/qshield/proxy/internal/message"
)

// Config is what a Handler needs from its server.
type Config struct {
	Gate *login.Gate
	// Version is QShield's own version.
	Version string
	// Warnings are shown by shells when they connect.
	Warnings       []string
	MaxConnections int
	Metrics        prometheus.Registerer // may be nil
	// Stopping ends when the server begins to shut down.
	Stopping context.Context
}

// A Handler holds what all connections share.
type Handler struct {
	config  Config
	started time.Time
	meter   meter
	// process identifies this run of the proxy to drivers that monitor it.
	process [12]byte

	open, created atomic.Int64
	// all counts everyone's requests, and byUser holds the *counters of each name that has logged in.
	all    counters
	byUser sync.Map
	// clusterTime is the newest that a hello or a ping has learnt from the enclave, as a value.Value.
	clusterTime atomic.Value
}

// New returns a Handler.
func New(config Config) *Handler {
	h := &Handler{config: config, started: time.Now()}
	_, _ = rand.Read(h.process[:]) // It never fails.
	h.register(config.Metrics)
	return h
}

// Stopping returns the context that ends when the server begins to shut down.
func (h *Handler) Stopping() context.Context { return h.config.Stopping }

// A Conn is the state of one client connection. Its commands run one at a time.
type Conn struct {
	handler *Handler
	id      int64
	// local is the address that the client connected to.
	local, peer net.Addr
	origin      token.Origin
	// user is nil until a login has succeeded.
	user     *login.User
	database string
	exchange exchange
	// own counts the user's requests. admin is what the enclave last said of them.
	own   *counters
	admin bool
}

// Connect returns the state for a new connection, or an error if there are too many.
func (h *Handler) Connect(local, peer net.Addr) (*Conn, error) {
	if h.open.Add(1) > int64(h.config.MaxConnections) {
		h.open.Add(-1)
		return nil, errcode.New(errcode.HostUnreachable, "connection refused: the proxy has its limit of %d connections", h.config.MaxConnections)
	}
	id := h.created.Add(1)
	return &Conn{handler: h, id: id, local: local, peer: peer, origin: token.Origin{Connection: id, Client: peer.String()}}, nil
}

// Close ends the connection's login and frees its place.
func (c *Conn) Close() {
	c.leave()
	c.handler.open.Add(-1)
}

// LoggedIn reports whether the connection has a user.
func (c *Conn) LoggedIn() bool { return c.user != nil }

// Run returns the reply to a request. If more is set, the client expects the request to be run
// again, and another reply.
func (c *Conn) Run(ctx context.Context, request *message.Request) (reply value.Doc, more bool) {
	name, _ := request.Command.First()
	cmd, run := mongoquery.CommandNamed(name), answer((*Conn).forward)
	counted := c.count(cmd, request.Command)
	defer func() { counted.end(reply) }()
	err := c.admit(name, cmd, request)
	if err == nil && cmd.Is(mongoquery.InProxy) {
		run, err = answers[cmd.Name], checkAPI(name, cmd, request.Command)
	}
	if err == nil {
		reply, err = run(c, ctx, request.Command)
	}
	if err != nil {
		return fault.Reply(err), false
	}
	return reply, cmd.Is(mongoquery.Streams) && request.Exhaust && !request.Silent && c.handler.awaits(request.Command)
}

// admit applies the table's rules on who may send a command, and how.
func (c *Conn) admit(name string, cmd *mongoquery.Command, request *message.Request) error {
	switch {
	case request.Legacy && !cmd.Is(mongoquery.Legacy):
		return errcode.New(errcode.UnsupportedOpQueryCommand, "Unsupported OP_QUERY command: %s. The client driver may require an upgrade.", name)
	case c.user == nil && !cmd.Is(mongoquery.Anonymous):
		return errcode.New(errcode.Unauthorized, "command %s requires authentication", name)
	case cmd.Is(mongoquery.InProxy) && cmd.Is(mongoquery.AdminOnly) && request.Command.Get("$db").Str() != "admin":
		return errcode.New(errcode.Unauthorized, "%s may only be run against the admin database.", name)
	}
	return nil
}

// checkAPI applies the stable API's parameters. The enclave does so for the commands that it runs.
func checkAPI(name string, cmd *mongoquery.Command, request value.Doc) error {
	version, strict := request.Get("apiVersion"), request.Get("apiStrict")
	switch {
	case version.IsMissing() && (!strict.IsMissing() || request.Has("apiDeprecationErrors")):
		return errcode.New(errcode.APIVersionMissing, "Provided apiStrict and/or apiDeprecationErrors without passing apiVersion")
	case !version.IsMissing() && !isString(version, "1"):
		return errcode.New(errcode.APIVersionError, `API version must be "1"`)
	case strict.Truthy() && !cmd.Is(mongoquery.Stable):
		return errcode.New(errcode.APIStrictError, "Provided apiStrict:true, but the command %s is not in API Version 1", name)
	}
	return nil
}

// sessionID returns the logical session of a command. Without one, its connection stands in.
func (c *Conn) sessionID(request value.Doc) login.SessionID {
	id, ok := parseSessionID(request.Get("lsid"))
	if !ok {
		binary.BigEndian.PutUint64(id[:], uint64(c.id))
	}
	return id
}

func parseSessionID(lsid value.Value) (id login.SessionID, ok bool) {
	if lsid.Type() != value.TypeDoc {
		return id, false
	}
	uuid := lsid.Doc().Get("id")
	if uuid.Type() != value.TypeBinary {
		return id, false
	}
	_, payload := uuid.Binary()
	copy(id[:], payload)
	return id, true
}
