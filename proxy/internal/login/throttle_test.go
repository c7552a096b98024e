package login

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// These tests run on synctest's clock, which moves only when everything sleeps.

func TestThrottleSlowsOneGuesser(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle, mallory := newThrottle(), guesser{"there", "ann"}
		expect := func(who guesser, right bool, want time.Duration) {
			t.Helper()
			start := time.Now()
			if err := throttle.pace(t.Context(), who, right); err != nil || time.Since(start) != want {
				t.Errorf("waited %v, %v; want %v", time.Since(start), err, want)
			}
		}
		for _, milliseconds := range []time.Duration{0, 0, 0, 0, 0, 125, 250, 500, 1000, 2000, 4000, 4000} {
			expect(mallory, false, milliseconds*time.Millisecond)
		}
		expect(guesser{"here", "ann"}, true, 0)
		expect(guesser{"there", "bob"}, true, 0)
		expect(mallory, true, 4*time.Second)
		expect(mallory, false, 0)
	})
}

func TestThrottleRefusesParallelGuesses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle, mallory := newThrottle(), guesser{"there", "ann"}
		for range 100 {
			throttle.reserve(mallory, false)
		}
		if err := throttle.pace(t.Context(), mallory, true); errcode.Of(err) != errcode.AuthenticationFailed {
			t.Errorf("the guess at the back of the queue gave %v", err)
		}
		time.Sleep(amnesty + maxWait)
		if wait := throttle.reserve(mallory, false) + throttle.reserve(mallory, false); wait != 0 {
			t.Errorf("after the amnesty the wait is %v", wait)
		}
	})
}
