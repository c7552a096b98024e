package crash

import (
	"errors"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/testing/internal/harness"
)

func TestReplicaSetLosesItsPrimary(t *testing.T) {
	t.Parallel()
	set := testenv.StartReplicaSet(t, 3)
	z := harness.StartZones(t, "--backend", set.URI("qshield"))
	b := startBusiness(t, z)
	b.await(100)
	set.Primary(t).Kill()
	// With the enclave gone too, everything has to come from the members that are left.
	z.Host.KillEnclave()
	b.await(100)
	b.finish()
}

func TestServiceResumesAfterBackendFaults(t *testing.T) {
	t.Parallel()
	mongod := testenv.StartMongod(t, "--setParameter", "enableTestCommands=1")
	z := harness.StartZones(t, "--backend", mongod.URI("qshield")+"&timeoutMS=1000&serverSelectionTimeoutMS=1000")
	admin := testenv.Connect(t, mongod.URI("")).Database("admin")
	failWrites := func(mode string, how bson.M) func() {
		how["failCommands"] = bson.A{"insert", "update", "findAndModify"}
		return func() {
			testenv.Must(t, admin.RunCommand(t.Context(), bson.D{
				{Key: "configureFailPoint", Value: "failCommand"}, {Key: "mode", Value: mode}, {Key: "data", Value: how},
			}).Err())
		}
	}
	heal := failWrites("off", bson.M{})
	db := z.Proxy.Connect().Database("app")

	for _, fault := range []struct {
		name       string
		start, end func()
		code       errcode.Code
		says       string
	}{
		{"full disk", failWrites("alwaysOn", bson.M{"errorCode": int(errcode.OutOfDiskSpace)}), heal, errcode.OutOfDiskSpace, "disk is full"},
		{"time-out", failWrites("alwaysOn", bson.M{"blockConnection": true, "blockTimeMS": 2000}), heal, errcode.HostUnreachable, "unavailable"},
		{"lost acknowledgement", failWrites("alwaysOn", bson.M{"writeConcernError": bson.M{"code": 64}}), heal, errcode.HostUnreachable, "unavailable"},
		{"restart", func() { mongod.Kill() }, mongod.Restart, errcode.HostUnreachable, "unavailable"},
	} {
		// The session's txnNumber makes these retries of one write, as a driver's would be.
		session, err := db.Client().StartSession()
		testenv.Must(t, err)
		ctx := mongo.NewSessionContext(t.Context(), session)
		increment := func(number int64) error {
			return db.RunCommand(ctx, bson.D{{Key: "update", Value: "counters"}, {Key: "txnNumber", Value: number}, {Key: "updates", Value: bson.A{
				bson.M{"q": bson.M{"_id": fault.name}, "u": bson.M{"$inc": bson.M{"n": 1}}, "upsert": true},
			}}}).Err()
		}
		expect := func(want int32) {
			counter, err := db.Collection("counters").FindOne(t.Context(), bson.M{"_id": fault.name}).Raw()
			if want == 1 && err != nil && strings.Contains(err.Error(), fault.says) {
				return // A host that cannot renew its lease refuses reads too.
			}
			testenv.Must(t, err)
			if got := counter.Lookup("n").Int32(); got != want {
				t.Fatalf("%s: the counter is %d, want %d", fault.name, got, want)
			}
		}
		testenv.Must(t, increment(1))

		fault.start()
		err = increment(2)
		wantError(t, err, fault.says)
		refusal, _ := errors.AsType[mongo.CommandError](err)
		if errcode.Code(refusal.Code) != fault.code || refusal.HasErrorLabel("RetryableWriteError") != (fault.code == errcode.HostUnreachable) {
			t.Fatalf("%s: got %v with code %d and labels %v, want code %d", fault.name, err, refusal.Code, refusal.Labels, fault.code)
		}
		expect(1)

		fault.end()
		testenv.Await(t, "service after a "+fault.name, func() bool { return increment(2) == nil })
		expect(2)
	}
	z.Owner.Run("check")
}
