package cursor_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

type state struct{ closed int }

func (s *state) Close() { s.closed++ }

type entry = cursor.Cursor[*state]

var (
	limits = cursor.Limits{Total: 3, PerUser: 2, Idle: time.Minute, NoTimeoutIdle: time.Hour}
	reader = cursor.Owner{User: "reader", Session: [16]byte{1}}
)

func add(t *testing.T, r *cursor.Registry[*state], patient bool) *entry {
	t.Helper()
	c := &entry{Owner: reader, Namespace: "d.c", NoTimeout: patient, State: new(state)}
	if err := r.Add(c); err != nil {
		t.Fatal(err)
	}
	return c
}

func TestOnlyTheOwnerTakesACursor(t *testing.T) {
	r := cursor.NewRegistry[*state](limits)
	c := add(t, r, false)
	for i, try := range []struct {
		owner     cursor.Owner
		namespace string
		want      errcode.Code
	}{
		{cursor.Owner{User: "other", Session: reader.Session}, "d.c", errcode.CursorNotFound},
		{cursor.Owner{User: reader.User}, "d.c", 50738},
		{reader, "d.other", errcode.Unauthorized},
		{reader, "d.c", 0},
		{reader, "d.c", errcode.CursorInUse},
	} {
		if _, err := r.Take(c.ID, try.owner, try.namespace, func(error) {}); errcode.Of(err) != try.want {
			t.Errorf("try %d: got %v, want code %d", i, err, try.want)
		}
	}
}

func TestKilledCursorInUseClosesOnReturn(t *testing.T) {
	r := cursor.NewRegistry[*state](limits)
	c := add(t, r, false)
	var cause error
	if _, err := r.Take(c.ID, reader, "d.c", func(err error) { cause = err }); err != nil {
		t.Fatal(err)
	}
	r.Kill(func(*entry) bool { return true })
	if errcode.Of(cause) != errcode.CursorKilled || c.State.closed != 0 {
		t.Fatalf("stopped with %v, closed %d times", cause, c.State.closed)
	}
	if r.Return(c); c.State.closed != 1 {
		t.Errorf("closed %d times", c.State.closed)
	}
}

func TestIdleCursorsExpireAndFreeTheirPlace(t *testing.T) {
	r := cursor.NewRegistry[*state](limits)
	plain, patient := add(t, r, false), add(t, r, true)
	if err := r.Add(&entry{Owner: reader}); errcode.Of(err) != errcode.OperationFailed {
		t.Fatalf("a cursor past the limit: got %v", err)
	}
	r.Expire(time.Now().Add(10 * time.Minute))
	if plain.State.closed != 1 || patient.State.closed != 0 {
		t.Fatalf("closed %d and %d times", plain.State.closed, patient.State.closed)
	}
	add(t, r, false)
	if r.Expire(time.Now().Add(2 * time.Hour)); patient.State.closed != 1 {
		t.Error("the patient cursor outlived its time-out")
	}
}

type repeat struct {
	doc  value.Doc
	left int
}

func (r *repeat) Next() (value.Doc, error) {
	if r.left--; r.left < 0 {
		return nil, nil
	}
	return r.doc, nil
}

func TestBatches(t *testing.T) {
	for name, c := range map[string]struct {
		bytes, docs int
		limit, size int64
		want        []int
	}{
		"the end shows in a short batch":  {docs: 5, size: 2, want: []int{2, 2, 1}},
		"nothing is read ahead":           {docs: 4, size: 2, want: []int{2, 2, 0}},
		"a known limit saves a batch":     {docs: 4, limit: 4, size: 2, want: []int{2, 2}},
		"batches leave room for a proof":  {bytes: 4<<20 - 100, docs: 4, size: cursor.Unbounded, want: []int{3, 1}},
		"the largest documents go singly": {bytes: value.MaxDocSize - 100, docs: 2, size: 9, want: []int{1, 1}},
	} {
		doc := value.NewDoc(value.F("s", value.String(strings.Repeat("x", c.bytes))))
		b := cursor.Batcher{Stream: &repeat{doc, c.docs}, Limit: c.limit}
		var got []int
		for ended := false; !ended; {
			batch, last, err := b.Next(c.size)
			if err != nil {
				t.Fatal(err)
			}
			got, ended = append(got, batch.Len()), last
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got batches of %v, want %v", name, got, c.want)
		}
	}
}
