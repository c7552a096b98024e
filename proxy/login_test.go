package proxy_test

import (
	"bytes"
	"errors"
	"net/url"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

func TestDriverLogsIn(t *testing.T) {
	const user = "a=b,c"
	serverTLS, clientTLS := testenv.TLS(t)
	plain, secure := newFixture(t, proxy.Config{}, nil), newFixture(t, proxy.Config{}, serverTLS)
	for name, c := range map[string]struct {
		server  string
		options *options.ClientOptions
	}{
		"speculative":     {plain.address + "/", options.Client()},
		"any authSource":  {plain.address + "/?authSource=elsewhere&authMechanism=SCRAM-SHA-256", options.Client()},
		"with compressor": {plain.address + "/?compressors=zstd,snappy,zlib", options.Client()},
		"stable API":      {plain.address + "/", options.Client().SetServerAPIOptions(options.ServerAPI("1").SetStrict(true))},
		"TLS":             {secure.address + "/", options.Client().SetTLSConfig(clientTLS)},
	} {
		t.Run(name, func(t *testing.T) {
			client := testenv.Connect(t, "mongodb://"+url.QueryEscape(user)+":"+password+"@"+c.server, c.options)
			reply, err := client.Database("db").RunCommand(t.Context(), bson.M{"find": "c"}).Raw()
			testenv.Must(t, err)
			expect(t, value.Doc(reply), `{"echo.$db": "db", "proof": {"user": "`+user+`", "of": "c"}}`)
		})
	}
}

func TestLoginOverOpQuery(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).dial()
	expect(t, c.askLegacy(extjson.Doc(`{"$query": {"isMaster": 1, "helloOk": true}}`)), `{"ismaster": true, "helloOk": true, "msg": "isdbgrid"}`)
	expect(t, c.login("ann", password, c.askLegacy), `{"done": true}`)
	expect(t, c.askLegacy(extjson.Doc(`{"find": "c"}`)), `{"code": 352}`)
	expect(t, c.run(`{"connectionStatus": 1}`), `{"authInfo.authenticatedUsers": [{"user": "ann", "db": "other"}]}`)
}

func TestUnknownUserLooksLikeAWrongPassword(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).dial()
	wrong, unknown := c.login("ann", "pen", c.ask), c.login("nobody", password, c.ask)
	if expect(t, wrong, `{"code": 18}`); !bytes.Equal(wrong, unknown) {
		t.Errorf("%v differs from %v", wrong, unknown)
	}
	expect(t, c.run(`{"find": "c"}`), `{"code": 13}`)

	// The salt and the iteration count, from a speculative first step.
	factors := func(user string) string {
		start := extjson.Doc(`{"saslStart": 1, "mechanism": "SCRAM-SHA-256", "db": "admin"}`).With("payload", value.Binary(0, []byte("n,,n="+user+",r=x")))
		reply := c.ask(extjson.Doc(`{"hello": 1, "saslSupportedMechs": "admin.`+user+`"}`).With("speculativeAuthenticate", start.Value()))
		expect(t, reply, `{"saslSupportedMechs": ["SCRAM-SHA-256"], "speculativeAuthenticate.done": false}`)
		_, challenge := reply.At("speculativeAuthenticate.payload").Binary()
		return strings.SplitN(string(challenge), ",", 2)[1]
	}
	if decoy := factors("nobody"); decoy != factors("nobody") || decoy == factors("none") || len(decoy) != len(factors("ann")) {
		t.Errorf("the decoy %q stands out", decoy)
	}
}

func TestProofCannotBeReplayed(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	victim, thief := f.dial(), f.dial()
	var recorded []value.Doc
	victim.login("ann", password, func(command value.Doc) value.Doc {
		recorded = append(recorded, command)
		return victim.ask(command)
	})
	thief.ask(recorded[0])
	expect(t, thief.ask(recorded[1]), `{"code": 18}`)
	expect(t, thief.ask(recorded[2]), `{"code": 17}`)
	expect(t, thief.run(`{"find": "c"}`), `{"code": 13}`)
}

func TestConnectionsShareASessionUntilTheLastLeaves(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	first, second, other := f.login("ann"), f.login("ann"), f.login("bob")
	for i, leaver := range []rawClient{first, other} {
		if leaver.run(`{"logout": 1}`); int(f.sessions.Load()) != 2-i {
			t.Errorf("after logout %d there are %d sessions", i+1, f.sessions.Load())
		}
		expect(t, leaver.run(`{"find": "c"}`), `{"code": 13}`)
	}
	expect(t, second.run(`{"find": "c"}`), `{"proof.user": "ann"}`)
	testenv.Must(t, second.Close())
	testenv.Await(t, "the session to close", func() bool { return f.sessions.Load() == 0 })
}

func TestListenRefusals(t *testing.T) {
	if _, err := proxy.Listen(":0", nil, false); !errors.Is(err, proxy.ErrExposed) {
		t.Errorf("every interface without TLS gave %v", err)
	}
	taken := newFixture(t, proxy.Config{}, nil).address
	if _, err := proxy.Listen(taken, nil, false); err == nil || !strings.Contains(err.Error(), taken+": address already in use") {
		t.Errorf("a port in use gave %v", err)
	}
}
