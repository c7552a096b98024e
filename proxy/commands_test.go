package proxy_test

import (
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

func TestLocalCommands(t *testing.T) {
	f := newFixture(t, proxy.Config{Version: "v9", Warnings: []string{"simulated"}}, nil)
	user, stranger := f.login("ann"), f.dial()
	expect(t, stranger.run(`{"hello": 1}`), `{"$clusterTime.clusterTime": {"$timestamp": {"t": 1, "i": 0}}, "operationTime": null}`)
	for _, c := range []struct {
		command, want string
		anonymous     bool
	}{
		{`{"hello": 1, "compression": ["lz4", "zlib"]}`, `{"maxWireVersion": 21, "logicalSessionTimeoutMinutes": 30, "compression": ["zlib"], "ismaster": null}`, true},
		{`{"ismaster": 1, "speculativeAuthenticate": {"mechanism": "PLAIN"}}`, `{"ismaster": true, "speculativeAuthenticate": null}`, true},
		{`{"hello": 1, "maxAwaitTimeMS": 1}`, `{"code": 31368}`, true},
		{`{"hello": 1, "maxAwaitTimeMS": 9999999, "topologyVersion": {"processId": 0}}`, `{"ok": 1}`, true},
		{`{"buildinfo": 1}`, `{"version": "7.0.0", "qshield.version": "v9"}`, true},
		{`{"buildInfo": 1, "apiVersion": "1", "apiStrict": true}`, `{"code": 323}`, true},
		{`{"ping": 1, "apiVersion": "2"}`, `{"code": 322}`, true},
		{`{"saslStart": 1, "mechanism": "SCRAM-SHA-1"}`, `{"code": 334}`, true},
		{`{"saslStart": 1, "mechanism": "SCRAM-SHA-256", "payload": "biwsbj1h"}`, `{"code": 18}`, true},
		{`{"getParameter": 1, "featureCompatibilityVersion": 1}`, `{"featureCompatibilityVersion.version": "7.0", "maxBSONDepth": null}`, false},
		{`{"getParameter": "*"}`, `{"maxBSONDepth": 200}`, false},
		{`{"getParameter": 1, "unheardOf": 1}`, `{"code": 72}`, false},
		{`{"getLog": "startupWarnings"}`, `{"totalLinesWritten": 1}`, false},
		{`{"getCmdLineOpts": 1}`, `{"parsed.security.authorization": "enabled"}`, false},
		{`{"hostInfo": 1}`, `{"ok": 1}`, false},
		{`{"serverStatus": 1, "network": 0}`, `{"connections.current": 2, "network": null, "mem": null, "qshield.counts": "user"}`, false},
		{`{"getLastProof": 1}`, `{"code": 4}`, false},
		{`{"fsync": 1}`, `{"ok": 1}`, false},
		{`{"fsync": 1, "lock": true}`, `{"code": 115}`, false},
		{`{"aggregate": "c", "pipeline": [{"$collStats": {"count": {}}}], "apiVersion": "1", "apiStrict": true}`, `{"ok": 1}`, false},
		{`{"aggregate": "c", "pipeline": [{"$collStats": {"storageStats": {}}}], "apiVersion": "1", "apiStrict": true}`, `{"code": 323}`, false},
		{`{"aggregate": "c", "pipeline": [], "apiVersion": "1", "apiStrict": true}`, `{"ok": 1}`, false},
		{`{"listShards": 1}`, `{"shards.0.host": "` + f.address + `"}`, false},
		{`{"aggregate": 1, "pipeline": [{"$listLocalSessions": {"all": true}}]}`, `{"code": 9}`, false},
		{`{"listCommands": 1}`, `{"commands.find.apiVersions": ["1"], "commands.renameCollection.adminOnly": true, "commands.ping.requiresAuth": false}`, false},
		{`{"startSession": 1}`, `{"timeoutMinutes": 30}`, false},
		{`{"refreshSessions": [1]}`, `{"code": 14}`, false},
		{`{"fail": 1}`, `{"ok": 0, "codeName": "WriteConflict", "errorLabels": ["Label"], "n": 1}`, false},
	} {
		expect(t, user.run(c.command), c.want)
		if !c.anonymous {
			c.want = `{"code": 13}`
		}
		expect(t, stranger.run(c.command), c.want)
	}
}

func inSession(n int, command value.Doc) value.Doc {
	return command.With("lsid", value.NewDoc(value.F("id", value.Binary(4, append(word(n), make([]byte, 12)...)))).Value())
}

func TestLastProofBelongsToAUsersSession(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	ann, annAgain, bob := f.login("ann"), f.login("ann"), f.login("bob")
	last := inSession(1, extjson.Doc(`{"getLastProof": 1}`))
	ann.ask(inSession(1, extjson.Doc(`{"find": "older"}`)))
	ann.ask(inSession(1, extjson.Doc(`{"find": "latest"}`)))
	ann.ask(inSession(2, extjson.Doc(`{"find": "other session"}`)))
	expect(t, annAgain.ask(last), `{"proof.of": "latest"}`)
	expect(t, bob.ask(last), `{"code": 4}`)
	ann.ask(value.NewDoc(value.F("endSessions", value.NewArray(last.Get("lsid")).Value())))
	expect(t, ann.ask(last), `{"code": 4}`)
}

func TestOldProofsMakeRoom(t *testing.T) {
	c := newFixture(t, proxy.Config{}, nil).login("ann")
	for session := range 5 {
		c.ask(inSession(session, value.NewDoc(value.F("find", value.String(strings.Repeat("x", 1<<20))))))
	}
	for session, kept := range []bool{false, false, true, true, true} {
		if c.ask(inSession(session, extjson.Doc(`{"getLastProof": 1}`))).Has("proof") != kept {
			t.Errorf("session %d: want kept = %v", session, kept)
		}
	}
}

func TestUsersSeeOnlyTheirOwnCountsAndSessions(t *testing.T) {
	f := newFixture(t, proxy.Config{}, nil)
	ann, bob := f.login("ann"), f.login("bob")
	ann.ask(inSession(1, extjson.Doc(`{"insert": "c", "documents": [{}, {}]}`)))
	ann.run(`{"fail": 1}`)
	bob.ask(inSession(2, extjson.Doc(`{"find": "c"}`)))
	expect(t, ann.run(`{"serverStatus": 1}`), `{"opcounters.insert": 2, "opcounters.query": 0, "asserts.user": 1, "opLatencies.writes.ops": 1}`)
	expect(t, bob.run(`{"serverStatus": 1}`), `{"opcounters.insert": 0, "opcounters.query": 1, "asserts.user": 0}`)

	const listed = "echo.pipeline.0.$documents.$literal"
	expect(t, bob.run(`{"aggregate": 1, "pipeline": [{"$listLocalSessions": {"allUsers": true}}]}`),
		`{"`+listed+`.0._id.id": {"$uuid": "02000000-0000-0000-0000-000000000000"}, "`+listed+`.1": null}`)
	expect(t, bob.run(`{"aggregate": 1, "pipeline": [{"$listLocalSessions": {"users": [{"user": "ann", "db": "admin"}]}}]}`), `{"`+listed+`": []}`)
}
