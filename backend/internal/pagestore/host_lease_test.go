package pagestore

import (
	"testing"
	"time"

	"example.com/qshield/backend/internal/succession"
	"example.com/qshield/internal/testsupport/testenv"
)

func testHostLease(t *testing.T, store Store) {
	take := func(why string, l succession.Lease, term time.Duration, wantHeld, wantUnbroken bool) {
		t.Helper()
		available, err := l.Available(t.Context())
		testenv.Must(t, err)
		held, unbroken, err := l.Take(t.Context(), term)
		testenv.Must(t, err)
		if available != wantHeld || held != wantHeld || unbroken != wantUnbroken {
			t.Fatalf("%s: available %t, held %t, unbroken %t", why, available, held, unbroken)
		}
		time.Sleep(2 * time.Millisecond) // Turns are told apart by the backend's clock.
	}
	first, second, restarted := store.HostLease("$a"), store.HostLease("b"), store.HostLease("$a")
	take("nobody has it", first, time.Hour, true, false)
	take("another has it", second, time.Hour, false, false)
	testenv.Must(t, second.Release(t.Context()))
	take("a renewal", first, 0, true, true)
	take("a late renewal", first, 0, true, true)
	take("it has run out", second, 0, true, false)
	take("another had it meanwhile", first, time.Hour, true, false)
	take("a restart in the same seat", restarted, time.Hour, true, false)
	take("the predecessor's late renewal", first, time.Hour, false, false)
	testenv.Must(t, restarted.Release(t.Context()))
	take("it was given up", second, time.Hour, true, false)
}

func TestAReadOnAReplicaSetNoticesAnotherHostsCommit(t *testing.T) {
	uri := testenv.StartReplicaSet(t, 1).URI("store")
	own, other := mongoFixture(t, uri), mongoFixture(t, uri)
	lease := own.HostLease("seat")
	expect := func(when string, want bool) {
		if moved, err := lease.HeadMoved(t.Context()); err != nil || moved != want {
			t.Errorf("%s: got %v and %v", when, moved, err)
		}
	}
	own.commit(commit(1, "", "one", nil))
	expect("after its own commit", false)
	other.expectHead("one")
	other.commit(commit(2, "one", "two", nil))
	own.expectHead("two")
	expect("after another's, though it has read the head since", true)
	expect("when asked again", false)
}
