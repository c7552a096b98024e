package crash

import (
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/testing/internal/harness"
)

var seed = flag.Uint64("seed", 1, "seed of the workloads, the victims and the moments of their deaths")

// A client is a driver that either retries until a part is back, or never does.
type client struct {
	*mongo.Database
	retries bool
}

func connect(proxy *harness.Zone, retries bool) client {
	// With a time-out, the driver retries as often as fits into it.
	settings := options.Client().SetRetryWrites(retries).SetRetryReads(retries).SetTimeout(2 * time.Minute)
	return client{proxy.Connect(settings).Database("app"), retries}
}

// passing reports whether an error tells the application that it may try again.
func passing(err error) bool {
	refusal, ok := errors.AsType[mongo.ServerError](err)
	return mongo.IsNetworkError(err) || ok && refusal.HasErrorCode(int(errcode.HostUnreachable))
}

// A load is a set of workers that run until it is stopped.
type load struct {
	t        *testing.T
	ctx      context.Context
	stopping atomic.Bool
	stepping sync.RWMutex // each worker reads it during a step
	workers  sync.WaitGroup
	started  uint64

	acknowledged, inDoubt, alarms atomic.Int64
}

func newLoad(t *testing.T) *load {
	l := &load{t: t, ctx: t.Context()}
	t.Cleanup(func() {
		l.stop()
		if t.Logf("%d integrity errors", l.alarms.Load()); l.alarms.Load() > 0 {
			t.Fail()
		}
	})
	return l
}

// repeat starts a worker.
func (l *load) repeat(step func(random *rand.Rand)) {
	l.started++
	random := rand.New(rand.NewPCG(*seed, l.started))
	l.workers.Go(func() {
		for !l.stopping.Load() && l.ctx.Err() == nil {
			l.stepping.RLock()
			step(random)
			l.stepping.RUnlock()
		}
	})
}

// succeeded reports whether a request did. Only one that is not retried may fail, and only with an
// error that passes.
func (l *load) succeeded(what string, retried bool, err error) bool {
	if err == nil {
		return true
	}
	if l.countAlarm(err); l.ctx.Err() == nil && (retried || !passing(err)) {
		l.t.Errorf("%s (retried: %t): %v", what, retried, err)
	}
	time.Sleep(50 * time.Millisecond)
	return false
}

// wrote is succeeded for a write, which it counts.
func (l *load) wrote(what string, retried bool, err error) bool {
	if !l.succeeded(what, retried, err) {
		l.inDoubt.Add(1)
		return false
	}
	l.acknowledged.Add(1)
	return true
}

// await returns once so many more writes have been acknowledged.
func (l *load) await(writes int64) {
	l.t.Helper()
	goal := l.acknowledged.Load() + writes
	testenv.Await(l.t, "writes to be acknowledged", func() bool { return l.acknowledged.Load() >= goal || l.t.Failed() })
	if l.t.Failed() {
		l.t.FailNow()
	}
}

// pause runs work between the workers' steps.
func (l *load) pause(work func()) {
	l.stepping.Lock()
	defer l.stepping.Unlock()
	work()
}

// stop lets each worker finish its step.
func (l *load) stop() {
	l.stopping.Store(true)
	l.workers.Wait()
}
