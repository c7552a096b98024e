package succession

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/internal/protocol/link"
)

// A backend holds the lease in memory, on synctest's clock.
type backend struct {
	mu     sync.Mutex
	holder *host
	until  time.Time
}

// A host is a Candidate with its Lease and its Enclave.
type host struct {
	*Candidate
	backend                        *backend
	cutOff, failing, unprovisioned atomic.Bool
	refused, moved                 atomic.Bool
	replaced                       atomic.Int32
	stop                           func()
}

var errCutOff = errors.New("cut off")

func (b *backend) start(t *testing.T, unprovisioned bool) *host {
	h := &host{backend: b}
	h.unprovisioned.Store(unprovisioned)
	h.Candidate = New(h, h, slog.New(slog.DiscardHandler))
	ctx, cancel := context.WithCancel(t.Context())
	h.stop = cancel
	go h.Run(ctx)
	synctest.Wait()
	return h
}

func (h *host) available() bool { return h.backend.holder == h || !time.Now().Before(h.backend.until) }

func (h *host) Available(context.Context) (bool, error) {
	h.backend.mu.Lock()
	defer h.backend.mu.Unlock()
	if h.cutOff.Load() {
		return false, errCutOff
	}
	return h.available(), nil
}

func (h *host) Take(_ context.Context, term time.Duration) (held, unbroken bool, err error) {
	h.backend.mu.Lock()
	defer h.backend.mu.Unlock()
	if h.cutOff.Load() {
		return false, false, errCutOff
	}
	if h.refused.Load() {
		return false, false, link.ErrRefused
	}
	held, unbroken = h.available(), h.backend.holder == h
	if held {
		h.backend.holder, h.backend.until = h, time.Now().Add(term)
	}
	return held, unbroken, nil
}

func (h *host) HeadMoved(context.Context) (bool, error) { return h.moved.Swap(false), nil }

func (h *host) Release(context.Context) error {
	h.backend.mu.Lock()
	defer h.backend.mu.Unlock()
	if h.backend.holder == h {
		h.backend.holder, h.backend.until = nil, time.Time{}
	}
	return nil
}

func (h *host) Probe(context.Context) (string, error) {
	if h.unprovisioned.Load() {
		return "unprovisioned", nil
	}
	return "", nil
}

func (h *host) Failing() bool { return h.failing.Load() }
func (h *host) Replace()      { h.replaced.Add(1) }

func (h *host) serves(t *testing.T) bool {
	status, err := h.Admit(t.Context())
	return err == nil && status.Role == Active
}

func (h *host) expect(t *testing.T, want Status, replaced int32) {
	t.Helper()
	if got := h.Status(); got != want || h.replaced.Load() != replaced {
		t.Fatalf("the host is %+v with %d enclaves replaced, want %+v with %d", got, h.replaced.Load(), want, replaced)
	}
}

func TestTheActiveHostStopsBeforeTheStandbyStarts(t *testing.T) {
	for name, trouble := range map[string]func(*host) *atomic.Bool{
		"no backend": func(h *host) *atomic.Bool { return &h.cutOff },
		"no enclave": func(h *host) *atomic.Bool { return &h.failing },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var b backend
				first, second := b.start(t, false), b.start(t, false)
				time.Sleep(time.Minute)
				second.expect(t, Status{Role: Standby}, 0)

				trouble(first).Store(true)
				start, served := time.Now(), time.Now()
				for ; second.Status().Role != Active; time.Sleep(10 * time.Millisecond) {
					if first.serves(t) {
						served = time.Now()
					}
				}
				if time.Since(served) < margin || time.Since(start) > Term+time.Second {
					t.Errorf("the standby took over after %v, and %v after the other last served", time.Since(start), time.Since(served))
				}

				trouble(first).Store(false)
				time.Sleep(time.Minute)
				second.expect(t, Status{Role: Active}, 0)
				second.stop()
				synctest.Wait()
				second.Resign()
				time.Sleep(2 * pollInterval)
				first.expect(t, Status{Role: Active}, 1)
			})
		})
	}
}

func TestALoneHostKeepsItsEnclaveThroughAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := new(backend).start(t, false)
		h.cutOff.Store(true)
		time.Sleep(time.Minute)
		if _, err := h.Admit(t.Context()); !errors.Is(err, errCutOff) {
			t.Errorf("without a lease, a request got %v", err)
		}
		h.cutOff.Store(false)
		if !h.serves(t) {
			t.Error("the first request after the outage was refused")
		}
		h.expect(t, Status{Role: Active}, 0)
	})
}

func TestAHostThatMayNotWriteServesUntilAnotherDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b backend
		h, readOnly := b.start(t, false), Status{Role: Active, ReadOnly: true}
		h.refused.Store(true)
		time.Sleep(time.Minute + time.Millisecond)
		h.expect(t, readOnly, 0)

		// Each request checks, so it does not matter that the last step was a moment ago.
		h.moved.Store(true)
		if !h.serves(t) {
			t.Error("a request was refused")
		}
		h.expect(t, readOnly, 1)
		time.Sleep(time.Millisecond)
		b.start(t, false).expect(t, Status{Role: Active}, 0)
		if h.serves(t) {
			t.Error("a host served after another had taken the lease")
		}
	})
}

func TestAnUnprovisionedHostKeepsNobodyOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b backend
		waiting := b.start(t, true)
		waiting.expect(t, Status{Role: Idle, Problem: "unprovisioned"}, 0)
		b.start(t, false).expect(t, Status{Role: Active}, 0)
		time.Sleep(time.Second)
		waiting.expect(t, Status{Role: Standby, Problem: "unprovisioned"}, 0)
		waiting.unprovisioned.Store(false)
		waiting.Reconsider(t.Context())
		waiting.expect(t, Status{Role: Standby}, 0)
	})
}
