package command

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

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

// overFaultyStorage returns a deployment that caches nothing, and soon moves its edits to pages.
func overFaultyStorage(t *testing.T, storage link.Storage) *deployment {
	d := &deployment{t: t, storage: storage, limits: DefaultLimits(), users: testUsers(), rootKey: secret.NewKey()}
	d.boot(store.New(storage, keys.NewDeployment([16]byte{}, secret.NewKey()), nil, store.Options{CacheBytes: 1, LogBytes: 4 << 10, BufferBytes: 4 << 10}))
	t.Cleanup(d.engine.Close)
	return d
}

// A refusingStorage fails the next Stage with an error of the host's choice.
type refusingStorage struct {
	link.Storage
	next error
}

func (s *refusingStorage) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error {
	if err := s.next; err != nil {
		s.next = nil
		return err
	}
	return s.Storage.Stage(ctx, attempt, pages)
}

func TestNoErrorOfTheHostLeavesADocumentHalfWritten(t *testing.T) {
	for _, claim := range []error{link.ErrTooLarge, link.ErrDiskFull, link.ErrMalformed, link.ErrBusy, context.Canceled} {
		storage := &refusingStorage{Storage: linktest.NewStorage()}
		d := overFaultyStorage(t, storage)
		d.fill("c", 1, numbered)
		storage.next = claim
		refused := d.try(`{"insert": "c", "documents": [{"_id": 1, "pad": %q}]}`, strings.Repeat("x", 8<<10))
		report := d.must(`{"validate": "c"}`)
		if codeOf(refused) == 0 || !report.Get("valid").Truthy() || report.Get("nrecords") != value.Int32(1) {
			t.Errorf("%v: the insert got %v, and left %v", claim, refused, report)
		}
	}
}

func TestRequestAdmittedJustBeforeARevocationReachesNoData(t *testing.T) {
	d := deploy(t)
	for _, text := range []string{`{"find": "open", "$db": "d"}`, `{"insert": "open", "documents": [{}], "$db": "d"}`} {
		command := extjson.Doc(text)
		result := d.engine.Run(t.Context(), &Request{
			Command: command, Plan: mongoquery.Compile(command), Keys: keys.NewRoot(d.rootKey),
			User: d.users["reader"], Rights: func() *policy.User { return nil },
		})
		if codeOf(result.Reply) != errcode.Unauthorized {
			t.Errorf("%s: got %v", text, result.Reply)
		}
	}
}

// A buggyStorage fails one read once so many have passed.
type buggyStorage struct {
	*linktest.Storage
	reads int
	fail  func() error
}

func (s *buggyStorage) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	if s.reads--; s.reads == -1 {
		return nil, s.fail()
	}
	return s.Storage.Pages(ctx, addresses)
}

func TestPanicInAQueryPinsNoPages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		storage := &buggyStorage{Storage: linktest.NewStorage(), reads: -1, fail: func() error { panic("a bug") }}
		d := overFaultyStorage(t, storage)
		d.fill("c", 20, padded)
		for reads, answered := 0, false; !answered; reads++ {
			func() {
				defer func() { answered = recover() == nil }()
				storage.reads = reads
				d.must(`{"find": "c"}`)
			}()
		}
		storage.reads = -1
		before := len(storage.Addresses())
		d.must(`{"drop": "c"}`)
		if synctest.Wait(); len(storage.Addresses()) >= before {
			t.Errorf("%d pages remain of %d", len(storage.Addresses()), before)
		}
	})
}

func TestOutageDuringACheckIsNotDamage(t *testing.T) {
	storage := &buggyStorage{Storage: linktest.NewStorage(), reads: -1, fail: func() error { return link.ErrUnavailable }}
	d := overFaultyStorage(t, storage)
	d.fill("c", 20, padded)
	for reads := 0; ; reads++ {
		storage.reads = reads
		reply := d.try(`{"validate": "c"}`)
		if storage.reads >= 0 && reply.Get("valid").Truthy() {
			return
		}
		if codeOf(reply) != errcode.HostUnreachable {
			t.Fatalf("read %d failed, and the check said %v", reads, reply)
		}
	}
}
