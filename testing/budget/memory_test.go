package budget

import (
	"strconv"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

const (
	// memoryMiB is the enclave of these tests, and shareMiB what one user can have of it.
	memoryMiB, shareMiB = 192, 51
	// capMiB is all that the system lets that enclave map. Go maps more than it has in use.
	capMiB = 2 * memoryMiB
)

// A cappedServer is a small server whose enclave dies if it outgrows the cap, as it would on SGX.
type cappedServer struct {
	*harness.Server
	admin   *harness.Session
	enclave int
}

func startCapped(t *testing.T, args ...string) *cappedServer {
	server := harness.Up(t, append(args, "--memory-mib", strconv.Itoa(memoryMiB), "--cache-mib", "16", "--query-mib", "16")...)
	s := &cappedServer{server, harness.NewSession(t, server.Connect().Database("budget")), server.Children()[0]}
	capMemory(t, s.enclave, capMiB<<20)
	for _, command := range seed() {
		s.admin.Must(command)
	}
	return s
}

// user adds a user who may read and write the database.
func (s *cappedServer) user(t *testing.T, name string) *mongo.Database {
	uri := s.AddUser(name)
	s.Run("grant", name, "budget.*", "--read", "--write")
	return testenv.Connect(t, uri).Database("budget")
}

// account returns the enclave's section of serverStatus.
func account(admin *harness.Session) value.Doc {
	return admin.Must(doc(`{"serverStatus": 1, "enclave": 1}`)).Get("enclave").Doc()
}

// checkSound fails unless the enclave is the one that started, its account has covered what it held,
// and all of that has come back.
func (s *cappedServer) checkSound(t *testing.T) {
	t.Helper()
	if now := s.Children(); now[0] != s.enclave {
		s.enclave = now[0]
		capMemory(t, s.enclave, capMiB<<20)
		t.Fatal("the enclave died")
	}
	if times := account(s.admin).Get("heapFull").Int64(); times > 0 {
		t.Errorf("%d collections found the heap nearly full, so something is not in the account", times)
	}
	testenv.Await(t, "the account to hold only the request that reads it", func() bool {
		now := account(s.admin)
		return now.Get("heldBytes").Int64() < 128<<10 && !now.Get("idleBytes").Truthy() && !now.Get("spilledBytes").Truthy()
	})
}

// refusal returns the code and the message of a reply's error, or of its first write's.
func refusal(reply value.Doc) (errcode.Code, string) {
	if first := reply.At("writeErrors.0").Doc(); first != nil {
		reply = first
	}
	code, _ := reply.Get("code").Whole()
	return errcode.Code(code), reply.Get("errmsg").Str()
}

func namesMemoryLimit(reply value.Doc) bool {
	code, message := refusal(reply)
	return code == errcode.ExceededMemoryLimit && strings.Contains(message, "--memory-mib")
}

var closeCursors = doc(`{"killSessions": []}`)

func TestCostlyCommandsStayInTheAccount(t *testing.T) {
	server := startCapped(t)
	session := harness.NewSession(t, server.user(t, "ana"))
	for _, kind := range costlyKinds {
		t.Run(kind.name, func(t *testing.T) {
			for _, command := range kind.commands(2, "own") {
				if reply := session.Send(command); harness.Failed(reply) {
					t.Fatalf("the small one: %.300v", reply)
				}
			}
			refused := false
			for _, command := range kind.commands(capMiB, "own") {
				if name, _ := command.First(); refused && name != "drop" {
					continue
				}
				reply := session.Send(command)
				if refused = refused || harness.Failed(reply); harness.Failed(reply) && !namesMemoryLimit(reply) {
					t.Errorf("the large one: %.300v", reply)
				}
			}
			if refused == kind.spills {
				t.Errorf("the large one was refused: %v", refused)
			}
			session.Must(closeCursors)
			server.checkSound(t)
		})
	}
}

func TestATimeLimitStopsParsing(t *testing.T) {
	session := harness.NewSession(t, harness.Up(t).Connect().Database("budget"))
	// Each would take seconds to reach its mistake.
	for _, command := range []value.Doc{
		doc(`{"find": "c", "projection": {%s, "f0": 1}}`, list(200_000, `"f#.a.b": 1`)),
		doc(`{"find": "c", "filter": {"$and": [%s, 1]}}`, list(3000, `{"a": {"$regex": "`+strings.Repeat(`\\pL{1000}`, 40)+`#"}}`)),
	} {
		if code, message := refusal(session.Send(command.With("maxTimeMS", value.Int32(1)))); code != errcode.MaxTimeMSExpired {
			t.Errorf("%.50v: %d %s", command, code, message)
		}
	}
}

func TestOneUserCannotTakeEveryonesMemory(t *testing.T) {
	server := startCapped(t)
	hold := aggregate("one", `{"$project": {"a": {"$range": [0, 100000]}}}, {"$unwind": "$a"}`).With("cursor", doc(`{"batchSize": 1}`).Value())
	var held []int64
	for _, name := range []string{"ana", "bo", "cy"} {
		session, before := harness.NewSession(t, server.user(t, name)), account(server.admin).Get("idleBytes").Int64()
		for !namesMemoryLimit(session.Send(hold)) {
			if account(server.admin).Get("idleBytes").Int64() > memoryMiB<<20 {
				t.Fatal("cursors are not refused")
			}
		}
		held = append(held, (account(server.admin).Get("idleBytes").Int64()-before)>>20)
		session.Must(doc(`{"update": "own", "updates": [{"q": {"_id": %q}, "u": {"$inc": {"n": 1}}, "upsert": true}]}`, name))
	}
	if held[0] > shareMiB || held[0] < shareMiB*3/4 || held[1] < held[0]/4 || held[2] == 0 {
		t.Errorf("three users in turn got %v MiB", held)
	}
	server.Run("user", "revoke", "ana")
	if idle := account(server.admin).Get("idleBytes").Int64() >> 20; idle > held[1]+held[2]+2 {
		t.Errorf("%d MiB are held after the revocation of the user who had %d", idle, held[0])
	}
}

func TestTheWritesOfATransactionAreInTheAccount(t *testing.T) {
	server := startCapped(t)
	session := harness.NewSession(t, server.user(t, "ana"))
	session.Must(doc(`{"insert": "own", "documents": [%s]}`, list(40, `{"letter": "a"}`)))
	grow := doc(`{"update": "own", "updates": [{"q": {}, "multi": true, "u": [{"$set": {"s": %s}}]}]}`, mebibyte)
	testenv.Must(t, session.StartTransaction())
	if reply := session.Send(grow); !namesMemoryLimit(reply) {
		t.Errorf("in a transaction: %.300v", reply)
	}
	testenv.Must(t, session.AbortTransaction(t.Context()))
	if got := session.Must(grow).Get("nModified"); got.Int64() != 40 {
		t.Errorf("outside one, in slices, it changed %v documents", got)
	}
	server.checkSound(t)
}

func TestLargeMessagesWaitTheirTurn(t *testing.T) {
	server := startCapped(t)
	db := server.user(t, "ana")
	// Together they are several times the user's share.
	large := doc(`{"find": "one", "comment": %q}`, strings.Repeat("x", 8<<20))
	inParallel(16, func(int) {
		if reply := harness.NewSession(t, db).Send(large); len(harness.Batch(reply)) != 1 {
			t.Errorf("got %.300v", reply)
		}
	})
	server.checkSound(t)
}

func TestSpillingHasAQuotaForEachUser(t *testing.T) {
	server := startCapped(t, "--spill-mib", "30")
	ana, bo := harness.NewSession(t, server.user(t, "ana")), harness.NewSession(t, server.user(t, "bo"))
	sort := aggregate("many", `{"$limit": 300}, {"$set": {"s": `+doubled(16, `"$letter"`)+`}}, {"$sort": {"_id": -1}}`).With("cursor", doc(`{"batchSize": 1}`).Value())
	ana.Must(sort)
	if code, message := refusal(ana.Send(sort)); code != errcode.OutOfDiskSpace || !strings.Contains(message, "--spill-mib") {
		t.Errorf("the second sort of 19 MiB: %d %s", code, message)
	}
	bo.Must(sort)
	ana.Must(closeCursors)
	ana.Must(sort)
	ana.Must(closeCursors)
	bo.Must(closeCursors)
	server.checkSound(t)
}
