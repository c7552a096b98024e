package endtoend

import (
	"errors"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/testing/internal/harness"
)

// endlessUpdate has a filter that takes 10¹⁵ steps.
func endlessUpdate() bson.Raw {
	loop := func(body string) string {
		return `{"$reduce": {"input": {"$range": [0, {"$add": ["$_id", 100000]}]}, "initialValue": 0, "in": ` + body + `}}`
	}
	return bson.Raw(extjson.Doc(`{"update": "c", "updates": [{"q": {"$expr": ` + loop(loop(loop(`{"$add": ["$$value", 1]}`))) + `}, "u": {"$set": {"x": 1}}}]}`))
}

type operation struct {
	OpID           int32
	Client         string
	EffectiveUsers []struct{ User string }
}

func updatesSeenBy(t *testing.T, client *mongo.Client) []operation {
	var reply struct{ InProg []operation }
	testenv.Must(t, client.Database("admin").RunCommand(t.Context(), bson.D{{Key: "currentOp", Value: 1}, {Key: "command.update", Value: "c"}}).Decode(&reply))
	return reply.InProg
}

// The update never ends by itself, so whatever waited for it would never return.
func TestAnEndlessWriteHoldsNobodyUpAndCanBeStopped(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	z.Owner.AddUser("bo")
	z.Owner.AddUser("cy")
	z.Owner.Run("grant", "bo", "t.c", "--read", "--write")
	z.Owner.HandOut(z.Proxy)
	bo, cy, admin := testenv.Connect(t, z.Proxy.URI("bo")), testenv.Connect(t, z.Proxy.URI("cy")), z.Owner.StartProxy(z.Host).Connect()
	c := admin.Database("t").Collection("c")
	_, err := c.InsertOne(t.Context(), bson.M{"_id": 1})
	testenv.Must(t, err)
	kill := func(client *mongo.Client, op operation) {
		testenv.Must(t, client.Database("admin").RunCommand(t.Context(), bson.D{{Key: "killOp", Value: 1}, {Key: "op", Value: op.OpID}}).Err())
	}

	for _, stop := range []struct {
		do   func(operation)
		want errcode.Code
	}{
		{func(op operation) { kill(admin, op) }, errcode.Interrupted},
		{func(operation) { z.Owner.Run("user", "revoke", "bo") }, errcode.Unauthorized},
	} {
		outcome := make(chan error, 1)
		go func() { outcome <- bo.Database("t").RunCommand(t.Context(), endlessUpdate()).Err() }()
		testenv.Await(t, "the update to start", func() bool { return len(updatesSeenBy(t, admin)) == 1 })
		op := updatesSeenBy(t, admin)[0]
		if op.EffectiveUsers[0].User != "bo" || op.Client == "" || len(updatesSeenBy(t, bo)) != 1 || len(updatesSeenBy(t, cy)) != 0 {
			t.Errorf("the admin sees %+v, its user %+v, and another %+v", op, updatesSeenBy(t, bo), updatesSeenBy(t, cy))
		}
		kill(cy, op)
		_, err = c.UpdateByID(t.Context(), 1, bson.M{"$inc": bson.M{"n": 1}})
		testenv.Must(t, err)
		z.Owner.Run("grant", "cy", "t.other", "--read")
		if len(updatesSeenBy(t, admin)) != 1 {
			t.Fatalf("the update has ended: %v", <-outcome)
		}
		stop.do(op)
		err := <-outcome
		if refusal, ok := errors.AsType[mongo.ServerError](err); !ok || !refusal.HasErrorCode(int(stop.want)) {
			t.Errorf("the update ended with %v, want code %d", err, stop.want)
		}
	}
}
