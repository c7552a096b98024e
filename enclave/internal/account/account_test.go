package account

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
)

const mib = 1 << 20

// newAccount has a reserve of 24 MiB, and 112 MiB for a user who is alone.
func newAccount() *Account { return New(Limits{Memory: 192 * mib, Spill: 10 * mib}) }

func admit(t *testing.T, a *Account, user string, bytes int) *Request {
	t.Helper()
	r, err := a.Admit(t.Context(), user, user == "owner", bytes)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// fill keeps as much as a user may, and returns how many MiB that is.
func fill(t *testing.T, a *Account, user string) (kept int) {
	for ; ; kept++ {
		r := admit(t, a, user, 0)
		c := r.NewCharge()
		err := errors.Join(c.Grow(mib), c.Keep())
		if r.Close(); err != nil {
			c.Close()
			return kept
		}
	}
}

func labels(err error) []string {
	refusal, _ := errors.AsType[*errcode.Error](err)
	if refusal == nil || refusal.Code != errcode.ExceededMemoryLimit {
		return []string{fmt.Sprint("not a refusal: ", err)}
	}
	return refusal.Labels
}

func awaitWaiter(a *Account, user string) {
	for waiting := 0; waiting == 0; runtime.Gosched() {
		a.mu.Lock()
		waiting = a.users[user].waiting
		a.mu.Unlock()
	}
}

func TestEachUserLeavesSomeForTheNext(t *testing.T) {
	a := newAccount()
	var got []int
	for i := range 8 {
		got = append(got, fill(t, a, fmt.Sprint(i)))
	}
	if want := []int{111, 37, 13, 4, 1, 1, 1, 1}; !slices.Equal(got, want) {
		t.Errorf("eight users in turn kept %v MiB, want %v", got, want)
	}
	for _, user := range []string{"0", "ninth"} {
		if err := admit(t, a, user, 0).Grow(mib / 2); err != nil {
			t.Errorf("a small request of user %s: %v", user, err)
		}
	}
	admit(t, a, "owner", 12*mib)
}

func TestOptionalMemoryLeavesRoomForWhatIsNeeded(t *testing.T) {
	c := admit(t, newAccount(), "ana", 0).NewCharge()
	optional := 0
	for c.TryGrow(mib) {
		optional++
	}
	if err := c.Grow(20 * mib); optional < 80 || err != nil {
		t.Errorf("after %d MiB: %v", optional, err)
	}
}

func TestARequestWaitsUntilAnotherEnds(t *testing.T) {
	a := newAccount()
	first, second, granted := admit(t, a, "ana", 80*mib), admit(t, a, "ana", 0), make(chan error)
	go func() { granted <- second.Grow(80 * mib) }()
	awaitWaiter(a, "ana")
	first.Close()
	if err := <-granted; err != nil {
		t.Error(err)
	}
}

func TestTheLastOfADeadlockIsRefused(t *testing.T) {
	a := newAccount()
	first, second, granted := admit(t, a, "ana", 50*mib), admit(t, a, "ana", 50*mib), make(chan error)
	go func() { granted <- first.Grow(50 * mib) }()
	awaitWaiter(a, "ana")
	if got := labels(second.Grow(50 * mib)); !slices.Equal(got, []string{fault.Overloaded}) {
		t.Errorf("got %v", got)
	}
	second.Close()
	if err := <-granted; err != nil {
		t.Error(err)
	}
}

func TestAWaitEndsWithItsRequest(t *testing.T) {
	a := newAccount()
	admit(t, a, "ana", 80*mib)
	waiter := admit(t, a, "ana", 0)
	ctx, cancel := context.WithCancel(t.Context())
	waiter.Bind(ctx)
	go func() {
		awaitWaiter(a, "ana")
		cancel()
	}()
	if err := waiter.Grow(80 * mib); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestARefusalSaysWhetherToTryAgain(t *testing.T) {
	a := newAccount()
	running := admit(t, a, "ana", 80*mib)
	if _, err := a.Admit(t.Context(), "ana", false, 80*mib); !slices.Equal(labels(err), []string{fault.Overloaded, fault.NotStarted}) {
		t.Errorf("beside another: %v", labels(err))
	}
	if _, err := a.Admit(t.Context(), "bo", false, 120*mib); labels(err) != nil {
		t.Errorf("a message past the share: %v", labels(err))
	}
	if got := labels(running.Grow(40 * mib)); got != nil {
		t.Errorf("growth past the share: %v", got)
	}
}

func TestAFullHeapLeavesOnlyTheReserve(t *testing.T) {
	heap := &Heap{}
	heap.full.Store(true)
	heap.relief.Store(true)
	a := New(Limits{Memory: 192 * mib, Heap: heap})
	r, small := admit(t, a, "ana", 0), admit(t, a, "bo", 0)
	if r.Grow(8*mib) == nil || r.Grow(mib/2) != nil {
		t.Error("only the small one should be granted")
	}
	r.pace.slices.Store(freeSlices + 1)
	if small.Poll() != nil || r.Poll() == nil || r.Poll() != nil {
		t.Error("one poll of a long request should be stopped for each collection")
	}
}

func TestSpillIsBoundedForOneUserAndForAll(t *testing.T) {
	a := newAccount()
	var got []bool
	for _, user := range []string{"a", "a", "b", "c", "d", "e"} {
		got = append(got, admit(t, a, user, 0).NewCharge().NewSpill().Grow(9*mib) == nil)
	}
	if want := []bool{true, false, true, true, true, false}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestAllComesBackAndTheTotalHolds(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		a, kept := newAccount(), map[string][]*Charge{}
		size := rapid.IntRange(0, 60*mib)
		for range 30 {
			user := rapid.SampledFrom([]string{"ana", "bo", "cy"}).Draw(t, "user")
			r, err := a.Admit(context.Background(), user, false, size.Draw(t, "message"))
			if err != nil {
				continue
			}
			c := r.NewCharge()
			if n := len(kept[user]); n > 0 && rapid.Bool().Draw(t, "resume") {
				c, kept[user] = kept[user][n-1], kept[user][:n-1]
				c.Resume(r)
			}
			err = errors.Join(c.Set(size.Draw(t, "size")), c.Need(size.Draw(t, "need")))
			if held := a.Usage().Held; held > a.limits.Memory || held < c.bytes.Load() {
				t.Fatalf("the account holds %d, and one charge %d", held, c.bytes.Load())
			}
			if err == nil && rapid.Bool().Draw(t, "keep") && c.Keep() == nil {
				kept[user] = append(kept[user], c)
			} else {
				c.Close()
			}
			r.Close()
		}
		for _, charges := range kept {
			for _, c := range charges {
				c.Close()
			}
		}
		if a.Usage() != (Usage{}) || len(a.users) != 0 || a.busy != 0 {
			t.Fatalf("left over: %+v, %d users, %d busy", a.Usage(), len(a.users), a.busy)
		}
	})
}

func TestSizes(t *testing.T) {
	defaults := Sizes{Cache: 1024 * mib, Query: 512 * mib}
	for given, want := range map[Sizes]Sizes{
		{}:                                 {3584 * mib, 1024 * mib, 512 * mib},
		{Cache: 64 * mib, Query: 64 * mib}: {832 * mib, 64 * mib, 64 * mib},
		{Total: 700 * mib}:                 {700 * mib, 200 * mib, 100 * mib},
		{Total: 9000 * mib}:                {9000 * mib, 1024 * mib, 512 * mib},
	} {
		if got, err := given.Complete(defaults); got != want || err != nil {
			t.Errorf("%+v gave %+v, %v", given, got, err)
		}
	}
	if _, err := (Sizes{Total: 100 * mib, Cache: 90 * mib}).Complete(defaults); err == nil {
		t.Error("a cache that leaves no room was taken")
	}
}

func TestTheHeapIsMeasuredAfterEachCollection(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "off") // so that the test's own collector keeps its aim
	heap := WatchHeap(0, 128*mib)
	uncharged := make([]byte, 120*mib)
	for !heap.isFull() {
		runtime.GC()
	}
	runtime.KeepAlive(uncharged)
	for heap.isFull() {
		runtime.GC()
	}
}

func TestLongRequestsOfOneUserSleepWhileOthersWait(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	a := newAccount()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	admit(t, a, "bo", 0)
	r := admit(t, a, "ana", 0)
	r.Bind(ctx)
	// As if a million more of the user's were pausing, which makes the sleep last a quarter of an hour.
	r.user.pausing.Store(1_000_000)
	polled := make(chan struct{})
	go func() {
		for ctx.Err() == nil {
			_ = r.Poll()
		}
		close(polled)
	}()
	for r.user.pausing.Load() == 1_000_000 {
		runtime.Gosched()
	}
	for range 1000 {
		runtime.Gosched()
	}
	if r.pace.slices.Load() != freeSlices+1 {
		t.Error("it went on")
	}
	cancel()
	<-polled
}
