package read

import (
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// How long a stream waits between two looks for expired documents: in one collection, and in more.
const (
	sweepOneEvery  = time.Second
	sweepManyEvery = 10 * time.Second
)

// sweep removes the expired documents that the stream watches, so that their delete events need no other
// write. The enclave has no key between requests, so a watcher's poll stands in for MongoDB's TTL monitor.
func (s *changeStream) sweep(c *call.Call) error {
	if c.Request.Expiry < s.nextSweep {
		return nil
	}
	s.nextSweep = c.Request.Expiry + sweepManyEvery.Milliseconds()
	if s.watch.Scope.Collection != "" {
		s.nextSweep = c.Request.Expiry + sweepOneEvery.Milliseconds()
	}
	var due []database.Namespace
	err := With(c, func(k *Catalog) (err error) {
		due, err = s.withExpired(k)
		return err
	})
	for i := 0; i < len(due) && err == nil; i++ {
		err, s.nextSweep = removeExpired(c, due[i]), 0 // more may be left
	}
	if call.IsRefusal(err) || errcode.Of(err) == errcode.OutOfDiskSpace || errcode.Of(err) == errcode.WriteConflict {
		return nil // the stream can go on, and a later poll tries again
	}
	return err
}

// withExpired lists the watched collections that hold expired documents.
func (s *changeStream) withExpired(k *Catalog) (due []database.Namespace, err error) {
	watched, err := k.watched(s.watch.Scope)
	if err != nil {
		return nil, err
	}
	s.expires = false
	for _, ns := range watched {
		if !history.MayWatch(k.user, ns) {
			continue
		}
		collection, err := k.Collection(ns)
		if err != nil && errcode.Of(err) != errcode.CommandNotSupportedOnView {
			return nil, err
		}
		if collection == nil || !collection.Expires() {
			continue
		}
		s.expires = true
		if expired, err := collection.Expired(); err != nil {
			return nil, err
		} else if len(expired) > 0 {
			due = append(due, ns)
		}
	}
	return due, nil
}

// watched lists the names in a stream's scope.
func (k *Catalog) watched(scope database.Namespace) ([]database.Namespace, error) {
	if scope.Collection != "" {
		return []database.Namespace{scope}, nil
	}
	return k.Names(scope.DB)
}

// removeExpired commits as a call of its own. The watcher's plan shows no write, and rightly: no reader's
// answer changes.
func removeExpired(c *call.Call, ns database.Namespace) error {
	request := *c.Request
	request.Command = value.NewDoc(value.F("delete", value.String(ns.Collection)), value.F("$db", value.String(ns.DB)))
	request.Plan = mongoquery.Compile(request.Command)
	removal := &call.Call{Shared: c.Shared, Request: &request, User: c.User, Ctx: c.Ctx, Memory: c.Memory}
	removal.Body, removal.Plan = request.Command, request.Plan
	return removal.Write(func(w *call.Writer) error {
		collection, err := w.Collection(ns)
		if collection == nil {
			return err
		}
		return collection.RemoveExpired()
	})
}
