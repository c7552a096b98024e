package crash

import (
	"errors"
	"math/rand/v2"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/testing/internal/harness"
)

func hasCode(err error, code errcode.Code) bool {
	refusal, ok := errors.AsType[mongo.ServerError](err)
	return ok && refusal.HasErrorCode(int(code))
}

// countAlarm counts an integrity error. Processes die here, but none lies, so there must be none.
func (l *load) countAlarm(err error) {
	if hasCode(err, errcode.ChecksumMismatch) {
		l.alarms.Add(1)
	}
}

// holdCursors keeps a query's cursor and an idle change stream open through whatever happens. Unlike a
// driver it asks again after a failure, so each must go on where it was, or end with CursorNotFound.
func (l *load) holdCursors(proxy *harness.Zone) {
	c := proxy.Connect().Database("app") // with no time-out, which the driver would add to each getMore
	const pages = 200
	docs := make([]bson.M, pages)
	for i := range docs {
		docs[i] = bson.M{"_id": i}
	}
	_, err := c.Collection("pages").InsertMany(l.ctx, docs)
	testenv.Must(l.t, err)
	l.hold(c, "pages", bson.D{{Key: "find", Value: "pages"}, {Key: "batchSize", Value: 0}}, bson.E{Key: "batchSize", Value: 1})
	l.hold(c, "idle", bson.D{
		{Key: "aggregate", Value: "idle"}, {Key: "pipeline", Value: bson.A{bson.M{"$changeStream": bson.M{}}}}, {Key: "cursor", Value: bson.M{}},
	}, bson.E{Key: "maxTimeMS", Value: 100})
}

func (l *load) hold(c *mongo.Database, collection string, open bson.D, option bson.E) {
	var session *mongo.Session
	var id, next int64
	l.repeat(func(*rand.Rand) {
		command := bson.D{{Key: "getMore", Value: id}, {Key: "collection", Value: collection}, option}
		if id == 0 {
			command, next = open, 0
		}
		if session == nil {
			session, _ = c.Client().StartSession() // It fails only on bad options.
		}
		var reply struct {
			Cursor struct {
				ID        int64
				NextBatch []struct {
					ID int64 `bson:"_id"`
				} `bson:"nextBatch"`
			}
		}
		err := c.RunCommand(mongo.NewSessionContext(l.ctx, session), command).Decode(&reply)
		if hasCode(err, errcode.CursorNotFound) {
			id = 0
		} else if l.succeeded("reading "+collection, false, err) {
			id = reply.Cursor.ID
			for _, doc := range reply.Cursor.NextBatch {
				if next++; doc.ID != next-1 {
					l.t.Errorf("a cursor gave document %d in the place of %d", doc.ID, next-1)
				}
			}
			time.Sleep(20 * time.Millisecond)
		}
	})
}
