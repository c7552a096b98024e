package pagestore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
)

func TestMongo(t *testing.T) {
	server := testenv.StartMongod(t, "--setParameter", "enableTestCommands=1")
	client := testenv.Connect(t, server.URI(""))

	t.Run("a small commit is one write to the default database", func(t *testing.T) {
		f := mongoFixture(t, server.URI("")+"&w=1&journal=false")
		db := client.Database("qshield")
		f.commit(commit(1, "", "zero", nil))
		testenv.Must(t, db.RunCommand(t.Context(), bson.M{"profile": 2}).Err())
		f.Store.(*mongoStore).checkedAt = time.Now().Add(time.Hour) // as in a quick run of commits
		f.commit(commit(2, "zero", "one", nil))
		var seen []bson.Raw
		cursor, err := db.Collection("system.profile").Find(t.Context(), bson.M{"appName": "qshield"})
		testenv.Must(t, err)
		testenv.Must(t, cursor.All(t.Context(), &seen))
		if len(seen) != 1 || seen[0].Lookup("op").StringValue() != "insert" {
			t.Errorf("the server saw %v", seen)
		}
		failNext(t, client, bson.M{"writeConcernError": bson.M{"code": 64, "errmsg": "timed out"}})
		next := commit(3, "one", "two", nil)
		if err := f.Commit(t.Context(), next); !errors.Is(err, link.ErrUnavailable) {
			t.Errorf("an unmet write concern gave %v", err)
		}
		f.commit(next)
		f.expectHead("two")
	})

	t.Run("one host at a time has the lease", func(t *testing.T) { testHostLease(t, mongoFixture(t, server.URI("hosts"))) })

	t.Run("faults have kinds", func(t *testing.T) {
		f := mongoFixture(t, server.URI("faults"))
		f.commit(commit(1, "", "one", nil))
		failNext(t, client, bson.M{"errorCode": outOfDiskSpaceCode})
		if err := f.Commit(t.Context(), commit(2, "one", "two", nil)); !errors.Is(err, link.ErrDiskFull) {
			t.Errorf("a full disk gave %v", err)
		}
		failNext(t, client, bson.M{"closeConnection": true})
		if err := f.Commit(t.Context(), commit(2, "one", "two", nil)); !errors.Is(err, link.ErrUnavailable) {
			t.Errorf("a lost connection gave %v", err)
		}
		f.expectHead("one")
	})

	t.Run("another host's read does not fence, but its commit does", func(t *testing.T) {
		first, second := mongoFixture(t, server.URI("two")), mongoFixture(t, server.URI("two"))
		first.commit(commit(1, "", "one", nil))
		second.commit(commit(2, "one", "two", nil))
		if err := first.Commit(t.Context(), commit(2, "one", "fork", nil)); !errors.Is(err, link.ErrFenced) {
			t.Errorf("got %v", err)
		}
	})

	t.Run("a host stays fenced after the log has moved on", func(t *testing.T) {
		first, second := mongoFixture(t, server.URI("late")), mongoFixture(t, server.URI("late"))
		first.commit(commit(1, "", "1", nil))
		for n := uint64(2); n < 6; n++ {
			next := commit(n, fmt.Sprint(n-1), fmt.Sprint(n), nil)
			next.Attempt, next.LogStart = attempt(2, n), n
			second.commit(next)
		}
		second.collect(5)
		first.Store.(*mongoStore).checkedAt = time.Now().Add(time.Hour)
		if err := first.Commit(t.Context(), commit(2, "1", "fork", nil)); !errors.Is(err, link.ErrFenced) {
			t.Errorf("got %v", err)
		}
	})

	t.Run("the first format's dead lists count if its head says so", func(t *testing.T) {
		f, db, hash := mongoFixture(t, server.URI("first")), client.Database("first"), headHash([]byte("seven"))
		testenv.Must(t, f.Stage(t.Context(), attempt(1, 1), pagesOf(abc...)))
		_, err := db.Collection("head").InsertOne(t.Context(), bson.M{"_id": headID, "format": 1, "hash": hash[:], "data": []byte("seven"), "swapped": bson.A{[]byte("won")}})
		testenv.Must(t, err)
		_, err = db.Collection("dead").InsertMany(t.Context(), []deadRecord{
			{ID: []byte{1}, Head: []byte("won"), Commit: 5, Pages: packAddresses(addressesOf("a"))},
			{ID: []byte{2}, Head: []byte("lost"), Commit: 5, Pages: packAddresses(addressesOf("b"))},
		})
		testenv.Must(t, err)
		f.expectHead("seven")
		f.commit(commit(8, "seven", "eight", nil))
		f.collect(8)
		f.expectPages(abc, "b", "c")
		if old, err := readFormat(t.Context(), db.Collection("head")); err != nil || old.Format != format || old.Data != nil {
			t.Errorf("an older host would find %+v: %v", old, err)
		}
	})

	t.Run("a lease holds dead pages", func(t *testing.T) {
		f := mongoFixture(t, server.URI("leased"))
		f.commit(commit(1, "", "one", abc))
		reader, err := ReadMongo(t.Context(), server.URI("leased"))
		testenv.Must(t, err)
		head, err := reader.Head(t.Context())
		testenv.Must(t, err)
		f.commit(commit(2, "one", "two", nil, "a"))
		done := f.collect(2)
		if pages, err := reader.Pages(t.Context(), addressesOf("a")); done || err != nil || string(head) != "one" || string(pages[0]) != "a" {
			t.Errorf("under a lease: done %v, head %q, pages %q, %v", done, head, pages, err)
		}
		testenv.Must(t, reader.Close())
		_, err = client.Database("leased").Collection("leases").InsertOne(t.Context(), bson.M{"until": bson.DateTime(1)})
		testenv.Must(t, err)
		f.collect(2)
		f.expectPages(abc, "b", "c")
	})

	t.Run("dead lists from later than a restored head are swept", func(t *testing.T) {
		f, heads := mongoFixture(t, server.URI("restored")), client.Database("restored").Collection("commits")
		f.commit(commit(1, "", "one", abc))
		f.commit(commit(2, "one", "two", nil, "a"))
		f.collect(1)
		_, err := heads.DeleteOne(t.Context(), bson.M{"_id": 2})
		testenv.Must(t, err)
		f.Store.(*mongoStore).checkedAt = time.Time{}
		if err := f.Commit(t.Context(), commit(3, "two", "three", nil)); !errors.Is(err, link.ErrFenced) {
			t.Errorf("a commit after one that is gone gave %v", err)
		}
		boot := commit(2, "one", "another two", nil)
		boot.Attempt = attempt(2, 2)
		f.commit(boot)
		testenv.Must(t, f.Sweep(t.Context(), attempt(1, 2)))
		f.collect(2)
		f.expectPages(abc, abc...)
	})

	t.Run("service resumes after a crash", func(t *testing.T) {
		f := mongoFixture(t, server.URI("crash")+"&serverSelectionTimeoutMS=300")
		f.commit(commit(1, "", "one", abc))
		server.Kill()
		if _, err := f.Head(t.Context()); !errors.Is(err, link.ErrUnavailable) {
			t.Errorf("a dead server gave %v", err)
		}
		server.Restart()
		testenv.Await(t, "the store", func() bool { return f.Commit(t.Context(), commit(2, "one", "two", nil)) == nil })
		f.expectPages(abc, abc...)
	})
}

// failNext makes the server fail its next write in the given way.
func failNext(t *testing.T, client *mongo.Client, how bson.M) {
	how["failCommands"] = bson.A{"insert", "update"}
	testenv.Must(t, client.Database("admin").RunCommand(t.Context(), bson.D{
		{Key: "configureFailPoint", Value: "failCommand"}, {Key: "mode", Value: bson.M{"times": 1}}, {Key: "data", Value: how},
	}).Err())
}

func TestMongoKeepsCommitsThroughAFailover(t *testing.T) {
	set := testenv.StartReplicaSet(t, 3)
	f := mongoFixture(t, set.URI("store"))
	var written []string
	previous := ""
	for number := range uint64(20) {
		if number == 10 {
			set.Primary(t).Kill()
		}
		page := fmt.Sprint("page ", number)
		next := commit(number+1, previous, page, []string{page}, written[:min(1, len(written))]...)
		testenv.Await(t, "a commit", func() bool {
			err := f.Commit(t.Context(), next)
			if err != nil && !errors.Is(err, link.ErrUnavailable) {
				t.Fatal(err)
			}
			return err == nil
		})
		written, previous = append(written, page), page
	}
	f.collect(20)
	f.expectHead(previous)
	f.expectPages(written, written[1:]...)
}

func TestMongoErrorsHidePasswords(t *testing.T) {
	closed := testenv.FreeAddress(t)
	for uri, want := range map[string]string{
		"mongodb://user:hunter2@" + closed + "/?serverSelectionTimeoutMS=100":           "cannot reach MongoDB at " + closed,
		"mongodb://user:%zzhunter2@" + closed:                                           "not valid",
		"mongodb://user:a/hunter2@" + closed:                                            "not valid",
		"mongodb://user:hunter2@" + closed + "/?tls=true&tlsCAFile=/absent.pem":         "/absent.pem: no such file",
		"mongodb://user:hunter2@" + closed + "/?maxPoolSize=many":                       "invalid option",
		"mongodb://user:a@hunter2@" + closed:                                            "near a password",
		"mongodb://" + closed + "/?tlsCertificateKeyFilePassword=a&hunter2":             "near a password",
		"mongodb://" + closed + "/?tlsCertificateKeyFilePassword=%zzhunter2":            "near a password",
		"mongodb://" + closed + "/?authMechanismProperties=AWS_SESSION_TOKEN:hunter2,x": "not valid",
		"postgres://" + closed: "expected mongodb://",
	} {
		_, err := OpenMongo(t.Context(), uri)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") || strings.Contains(err.Error(), "%zz") {
			t.Errorf("%s: got %v, want %q", uri, err, want)
		}
	}
}

func TestAnAbsentServerIsGivenUpWithoutATimeoutInTheURI(t *testing.T) {
	t.Parallel()
	// The driver's own time-out is six times as long, and so outlasts this context.
	ctx, cancel := context.WithTimeout(t.Context(), 5*selectionTimeout)
	defer cancel()
	if _, err := OpenMongo(ctx, "mongodb://"+testenv.FreeAddress(t)); err == nil || ctx.Err() != nil {
		t.Errorf("got %v", err)
	}
}
