package command

import (
	"cmp"
	"context"
	"fmt"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A deployment is an Engine on a store in memory, which can crash and come back.
type deployment struct {
	t       testing.TB
	storage link.Storage
	limits  Limits
	engine  *Engine
	users   map[string]*policy.User
	// ahead is how far the requests' clocks run ahead of the real one.
	ahead time.Duration

	deploymentKey, rootKey *secret.Key
}

func newDeployment(t testing.TB, storage link.Storage, limits Limits) *deployment {
	d := &deployment{t: t, storage: storage, limits: limits, users: testUsers(), deploymentKey: secret.NewKey(), rootKey: secret.NewKey()}
	d.boot(store.New(storage, keys.NewDeployment([16]byte{}, d.deploymentKey), nil, store.Options{}))
	t.Cleanup(func() { d.engine.Close() })
	return d
}

func deploy(t testing.TB) *deployment {
	return newDeployment(t, linktest.NewStorage(), DefaultLimits())
}

func testUsers() map[string]*policy.User {
	on := func(access policy.Access) []policy.Grant {
		access.Read = true
		return []policy.Grant{{DB: "d", Collection: "staff", Access: access}, {DB: "d", Collection: "open", Access: policy.Access{Read: true, Write: true}}}
	}
	users := map[string]*policy.User{}
	for _, u := range []*policy.User{
		{Name: "admin", Admin: true},
		{Name: "reader", Grants: on(policy.Access{})},
		{Name: "clerk", Grants: on(policy.Access{Write: true, Hidden: []string{"pay"}, Where: extjson.Doc(`{"team": "a"}`)})},
		{Name: "filterer", Grants: on(policy.Access{Operators: []string{"select"}})},
		{Name: "analyst", Grants: on(policy.Access{MinGroup: 3})},
		{Name: "author", Queries: authorQueries, Grants: append(on(policy.Access{Hidden: []string{"pay"}, Where: extjson.Doc(`{"team": "a"}`)}),
			policy.Grant{DB: "d", Collection: policy.Every, Access: policy.Access{Read: true, Write: true}})},
		{Name: "guest", Queries: authorQueries},
		{Name: "kiosk", Queries: []policy.Query{{
			Name: "team", DB: "d", Collection: "staff", Parameters: map[string]string{"team": "string"},
			Pipeline: extjson.Value(`[{"$match": {"team": "$$param.team"}}, {"$project": {"grade": {"$toInt": "$grade"}}}]`).Array(),
		}}},
	} {
		users[u.Name] = u
	}
	return users
}

func (d *deployment) boot(s *store.Store) {
	if err := s.Boot(d.t.Context(), d.storage); err != nil {
		d.t.Fatal(err)
	}
	d.engine = NewEngine(s, d.limits)
}

// restart keeps nothing but what the backend holds.
func (d *deployment) restart() {
	d.engine.Close()
	s, err := store.Open(d.t.Context(), d.storage, keys.NewDeployment([16]byte{}, d.deploymentKey), store.Options{})
	if err != nil {
		d.t.Fatal(err)
	}
	d.boot(s)
}

// send runs a command, on the database d unless it names another.
func (d *deployment) send(ctx context.Context, user string, command value.Doc) Result {
	if !command.Has("$db") {
		command = command.With("$db", value.String("d"))
	}
	return d.sendPlan(ctx, user, command, mongoquery.Compile(command))
}

// sendPlan lends the keys for one request only, as the enclave does.
func (d *deployment) sendPlan(ctx context.Context, user string, command value.Doc, plan mongoquery.Plan) Result {
	root, now := keys.NewRoot(d.rootKey), time.Now().Add(d.ahead).UnixMilli()
	defer root.Close()
	return d.engine.Run(ctx, &Request{Command: command, Plan: plan, User: d.users[user], Users: d.users, Keys: root, Now: now, Expiry: now})
}

// try runs a command as the admin.
func (d *deployment) try(format string, args ...any) value.Doc {
	return d.send(d.t.Context(), "admin", extjson.Doc(fmt.Sprintf(format, args...))).Reply
}

// must is try for a command that has to succeed.
func (d *deployment) must(format string, args ...any) value.Doc {
	d.t.Helper()
	reply := d.try(format, args...)
	if codeOf(reply) != 0 {
		d.t.Fatalf("%s: %s", format, extjson.Format(reply))
	}
	return reply
}

func (d *deployment) fill(collection string, n int, doc func(i int) value.Doc) {
	docs := make([]value.Doc, n)
	for i := range docs {
		docs[i] = doc(i)
	}
	insert := value.NewDoc(value.F("insert", value.String(collection)), value.F("documents", call.DocArray(docs)))
	if reply := d.send(d.t.Context(), "admin", insert).Reply; reply.Get("n") != value.Int(int64(n)) {
		d.t.Fatal(extjson.Format(reply))
	}
}

func numbered(i int) value.Doc { return value.NewDoc(value.F("_id", value.Int(int64(i)))) }

func codeOf(reply value.Doc) errcode.Code {
	return errcode.Code(mongoquery.IntArgument(cmp.Or(reply.Get("code"), reply.At("writeErrors.0.code"))))
}

// inSession returns the fields that put a command in a session, with a txnNumber unless that is zero.
func inSession(id, number int) string {
	fields := fmt.Sprintf(`"lsid": {"id": {"$uuid": "00000000-0000-0000-0000-%012d"}}`, id)
	if number > 0 {
		fields += fmt.Sprintf(`, "txnNumber": {"$numberLong": "%d"}`, number)
	}
	return fields
}
