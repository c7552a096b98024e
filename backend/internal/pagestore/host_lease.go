package pagestore

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/backend/internal/succession"
)

const activeID = "active"

// A hostLease is a host's handle on the one document of the collection "hosts", whose times are
// the backend's:
//
//	{_id: "active", seat, run, since, until}
type hostLease struct {
	store *mongoStore
	hosts *mongo.Collection
	seat  string
	run   bson.ObjectID
	// since is when the turn that this handle last held began, or zero if it never held one.
	since bson.DateTime
}

func (s *mongoStore) HostLease(seat string) succession.Lease {
	return &hostLease{store: s, hosts: s.db.Collection("hosts"), seat: seat, run: bson.NewObjectID()}
}

func (l *hostLease) mine() bson.M { return bson.M{"$eq": bson.A{"$run", l.run}} }

// available is true of a lease that is this handle's, has run out or is absent. A new handle also
// inherits from its seat, but only once: two clones of one machine then settle on the later.
func (l *hostLease) available() bson.M {
	conditions := bson.A{l.mine(), bson.M{"$lte": bson.A{"$until", "$$NOW"}}}
	if l.since == 0 {
		conditions = append(conditions, bson.M{"$eq": bson.A{"$seat", bson.M{"$literal": l.seat}}})
	}
	return bson.M{"$or": conditions}
}

func (l *hostLease) Available(ctx context.Context) (bool, error) {
	err := l.hosts.FindOne(ctx, bson.M{"_id": activeID, "$expr": bson.M{"$not": bson.A{l.available()}}}).Err()
	if errors.Is(err, mongo.ErrNoDocuments) {
		return true, nil
	}
	return false, classify(err)
}

func (l *hostLease) Take(ctx context.Context, term time.Duration) (held, unbroken bool, err error) {
	taken := bson.M{
		"_id": activeID, "seat": bson.M{"$literal": l.seat}, "run": l.run,
		"since": bson.M{"$cond": bson.A{l.mine(), "$since", "$$NOW"}},
		"until": bson.M{"$add": bson.A{"$$NOW", term.Milliseconds()}},
	}
	var record struct {
		Run   bson.ObjectID `bson:"run"`
		Since bson.DateTime `bson:"since"`
	}
	err = l.hosts.FindOneAndUpdate(ctx, bson.M{"_id": activeID},
		bson.A{bson.M{"$replaceWith": bson.M{"$cond": bson.A{l.available(), taken, "$$ROOT"}}}},
		options.FindOneAndUpdate().SetUpsert(true).SetReturnDocument(options.After)).Decode(&record)
	if err != nil || record.Run != l.run {
		return false, false, classify(err)
	}
	unbroken, l.since = record.Since == l.since, record.Since
	return true, unbroken, nil
}

func (l *hostLease) HeadMoved(ctx context.Context) (bool, error) { return l.store.headMoved(ctx) }

func (l *hostLease) Release(ctx context.Context) error {
	_, err := l.hosts.DeleteOne(ctx, bson.M{"_id": activeID, "run": l.run})
	return classify(err)
}

// A fileLease is the lease on an embedded store, whose lock keeps other hosts out already.
type fileLease struct{}

func (*boltStore) HostLease(string) succession.Lease { return fileLease{} }

func (fileLease) Available(context.Context) (bool, error) { return true, nil }

func (fileLease) Take(context.Context, time.Duration) (held, unbroken bool, err error) {
	return true, true, nil
}

func (fileLease) HeadMoved(context.Context) (bool, error) { return false, nil }

func (fileLease) Release(context.Context) error { return nil }
