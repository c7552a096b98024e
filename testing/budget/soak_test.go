package budget

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var (
	soakLength = flag.Duration("soak", 0, "how long the soak test runs; it is skipped without this")
	soakRate   = flag.Int("soak-rate", 20, "pieces of mixed work a second in the soak test, on each backend")
)

// soakSamples is how often each figure is read. The kill comes after half of them.
const soakSamples = 60

// A series is one figure over time.
type series struct {
	name string
	// slack is the growth that does not count, in the figure's own unit.
	slack  int64
	read   func() int64
	values []int64
}

// level compares the median of the last fifth of the samples with those of the fifth before it, which
// follows the restart, and of the fifth before the kill. A steady leak of a tenth is a rise over either.
func (s *series) level() (medians [3]int64, level bool) {
	const fifth = soakSamples / 5
	for i, end := range []int{soakSamples / 2, soakSamples - fifth, soakSamples} {
		medians[i] = slices.Sorted(slices.Values(s.values[end-fifth : end]))[fifth/2]
	}
	earlier := min(medians[0], medians[1])
	return medians, medians[2] <= earlier+earlier/10+s.slack
}

// A soak is one server under mixed work.
type soak struct {
	name    string
	server  *harness.Server
	admin   *harness.Session
	backend *harness.Backend // nil for the embedded store
	figures []*series
	// working is held for each piece of work, and exclusively while the server is down.
	working sync.RWMutex
	done    atomic.Int64
}

func TestSoak(t *testing.T) {
	if *soakLength == 0 {
		t.Skip("takes long; give its length, as in -soak 20m -timeout 30m")
	}
	mongod := testenv.StartMongod(t)
	backend := harness.OpenBackend(t, mongod)
	soaks := []*soak{startSoak(t, "embedded", nil), startSoak(t, "MongoDB", &backend, "--backend", mongod.URI(""))}
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for _, s := range soaks {
		for i := range uint64(soakWorkers) {
			work := newMixedWork(t, s.server.Connect(), rand.New(rand.NewPCG(*crowdSeed, i)))
			workers.Go(func() { s.work(ctx, t, work) })
		}
	}
	for i, tick := 0, time.Tick(*soakLength/soakSamples); i < soakSamples && !t.Failed(); i++ {
		<-tick
		for _, s := range soaks {
			s.sample(t, i)
			if i == soakSamples/2-1 {
				s.crash(t)
			}
		}
	}
	stop()
	if workers.Wait(); !t.Failed() {
		for _, s := range soaks {
			s.judge(t)
		}
	}
}

func startSoak(t *testing.T, name string, backend *harness.Backend, args ...string) *soak {
	server := harness.Up(t, append(args, "--cache-mib", "2", "--query-mib", "4", "--history-mib", "1")...)
	s := &soak{name: name, server: server, backend: backend, admin: harness.NewSession(t, server.Connect().Database(soakDatabase))}
	fillSoak(s.admin)
	status := func(path string, unit int64) func() int64 {
		return func() int64 { return s.admin.Must(doc(`{"serverStatus": 1, "enclave": 1}`)).At(path).Int64() / unit }
	}
	s.figures = []*series{
		{name: "enclave KiB", slack: 2048, read: status("enclave.liveHeapBytes", 1<<10)},
		{name: "account KiB", slack: 2048, read: status("enclave.heldBytes", 1<<10)},
		{name: "enclave goroutines", slack: 8, read: status("enclave.goroutines", 1)},
		{name: "host KiB", slack: 2048, read: status("qshield.liveHeapBytes", 1<<10)},
		{name: "host goroutines", slack: 8, read: status("qshield.goroutines", 1)},
	}
	if backend != nil {
		count := func(collection string) func() int64 {
			return func() int64 {
				n, err := backend.Collection(collection).CountDocuments(t.Context(), bson.D{})
				testenv.Must(t, err)
				return n
			}
		}
		// The records of commits gather until the log is folded.
		s.figures = append(s.figures, &series{name: "pages", slack: 100, read: count("pages")}, &series{name: "commits", slack: 500, read: count("commits")})
	} else {
		s.figures = append(s.figures, &series{name: "file KiB", slack: 4096, read: func() int64 {
			info, err := os.Stat(filepath.Join(server.Dir, "host", "pages.db"))
			testenv.Must(t, err)
			return info.Size() >> 10
		}})
	}
	return s
}

func (s *soak) work(ctx context.Context, t *testing.T, work *mixedWork) {
	for tick := time.Tick(time.Second * soakWorkers / time.Duration(*soakRate)); ctx.Err() == nil; <-tick {
		s.working.RLock()
		err := work.step()
		s.working.RUnlock()
		if s.done.Add(1); err != nil {
			t.Errorf("%s: %v", s.name, err)
			return
		}
	}
}

func (s *soak) sample(t *testing.T, number int) {
	var line []string
	for _, figure := range s.figures {
		figure.values = append(figure.values, figure.read())
		line = append(line, fmt.Sprint(figure.name, " ", figure.values[number]))
	}
	t.Logf("%-8s %6v: %s", s.name, (*soakLength / soakSamples * time.Duration(number+1)).Round(time.Second), strings.Join(line, ", "))
}

// crash kills the server while a cursor has spilled, and so has pages that no head names.
func (s *soak) crash(t *testing.T) {
	s.working.Lock()
	defer s.working.Unlock()
	s.admin.Must(aggregate("items", `{"$limit": 400}, {"$set": {"s": `+doubled(15, `"$letter"`)+`}}, {"$sort": {"n": 1}}`).With("cursor", doc(`{"batchSize": 1}`).Value()))
	spilled := account(s.admin).Get("spilledBytes").Int64()
	if spilled < 8<<20 {
		t.Fatalf("only %d bytes have spilled", spilled)
	}
	s.server.Kill()
	var orphaned int64
	if s.backend != nil {
		orphaned = s.backend.Bytes()
	}
	s.server.Restart()
	s.admin = harness.NewSession(t, s.server.Connect().Database(soakDatabase))
	s.admin.Must(doc(`{"count": "items"}`))
	if s.backend != nil {
		stored, _ := s.backend.AwaitCollected(s.server)
		if t.Logf("%s: the kill left %d KiB, and the sweep only the %d in use", s.name, orphaned>>10, stored>>10); orphaned-stored < spilled/2 {
			t.Errorf("the kill left too few orphans to show a sweep: %d bytes had spilled", spilled)
		}
	}
}

func (s *soak) judge(t *testing.T) {
	t.Logf("%s: %d pieces of work", s.name, s.done.Load())
	for _, figure := range s.figures {
		medians, level := figure.level()
		if t.Logf("%s: %s had the medians %v", s.name, figure.name, medians); !level {
			t.Errorf("%s: %s has not levelled off", s.name, figure.name)
		}
	}
	if s.backend != nil {
		s.backend.AwaitCollected(s.server)
	} else {
		s.server.Run("check")
	}
}
