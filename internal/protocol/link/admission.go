package link

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// smallFrame is the size of a request that is never held back. maxRunning bounds those.
	smallFrame = 4 << 10
	// pendingBytes is how much the enclave reads ahead of knowing whose requests they are.
	pendingBytes = 8 << 20
	// admissionPatience bounds how long the stream stands still for that. The requests ahead may be
	// waiting for an answer that comes behind.
	admissionPatience = 5 * time.Second
)

// An intake bounds the memory of the requests that are in no user's account yet.
type intake struct {
	pending atomic.Int64
	adopted chan struct{} // has room for one signal
}

// await reports whether a request of a size may be read, once it may. A nil intake admits all.
func (in *intake) await(size uint32) bool {
	if in == nil || size <= smallFrame || in.pending.Load() <= pendingBytes {
		return true
	}
	for timeout := time.After(admissionPatience); in.pending.Load() > pendingBytes; {
		select {
		case <-in.adopted:
		case <-timeout:
			return false
		}
	}
	return true
}

// An arrival is the context of a request that came through an intake.
type arrival struct {
	context.Context
	intake *intake
	size   int64
	adopt  sync.Once
	sent   func()
}

type arrivalKey struct{}

func (in *intake) enter(ctx context.Context, size int) context.Context {
	if in == nil {
		return ctx
	}
	a := &arrival{Context: ctx, intake: in}
	if size > smallFrame {
		a.size = int64(size)
		in.pending.Add(a.size)
	}
	return a
}

func (a *arrival) Value(key any) any {
	if key == (arrivalKey{}) {
		return a
	}
	return a.Context.Value(key)
}

func (a *arrival) leaveIntake() {
	if a.size == 0 {
		return
	}
	a.adopt.Do(func() {
		a.intake.pending.Add(-a.size)
		select {
		case a.intake.adopted <- struct{}{}:
		default:
		}
	})
}

// finish runs once a request's answer has been sent.
func finish(ctx context.Context) {
	if a, ok := ctx.(*arrival); ok {
		if a.leaveIntake(); a.sent != nil {
			a.sent()
		}
	}
}

// Adopt says that the enclave now accounts for the memory of the request that has this context. Until
// then, or its answer, it holds back large requests behind it.
//
// Release is called once the answer has been sent. If the request came over no link, Adopt returns
// false, and that is left to the caller.
func Adopt(ctx context.Context, release func()) bool {
	a, ok := ctx.Value(arrivalKey{}).(*arrival)
	if ok {
		a.leaveIntake()
		a.sent = release
	}
	return ok
}
