package crash

import (
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// A pair is a deployment with two provisioned hosts on one backend, and a proxy that knows both.
type pair struct {
	*harness.Zones
	standby *harness.Zone
	backend harness.Backend
}

func startPair(t *testing.T) *pair {
	mongod := testenv.StartMongod(t)
	owner := harness.NewOwner(t)
	active := owner.StartHost("--backend", mongod.URI("qshield"))
	standby := owner.StartHost("--backend", mongod.URI("qshield"))
	owner.Provision(active)
	owner.AddUser("admin", "--admin")
	owner.Run(append([]string{"provision"}, owner.Reach(standby, active)...)...)
	return &pair{&harness.Zones{Owner: owner, Host: active, Proxy: owner.StartProxy(standby, active)}, standby, harness.OpenBackend(t, mongod)}
}

// awaitRoles waits until the hosts say that they have the pair's roles.
func (p *pair) awaitRoles(t *testing.T) {
	testenv.Await(t, "one active host and one standby", func() bool {
		output, _ := p.Owner.Command("status").Output() // It fails while no host is active.
		return strings.Contains(string(output), p.Host.Address+": active\n") && strings.Contains(string(output), p.standby.Address+": standby\n")
	})
}

func TestStandbyTakesOverUnderWrites(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	b := startBusiness(t, p.Zones)
	signal := func(s syscall.Signal) func(*harness.Zone) {
		return func(z *harness.Zone) { testenv.Must(t, syscall.Kill(z.PID(), s)) }
	}
	for _, loss := range []struct {
		name         string
		lose, revive func(*harness.Zone)
	}{
		{"killed", func(z *harness.Zone) { z.Kill() }, (*harness.Zone).Restart},
		{"frozen", signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
		{"stopped", func(z *harness.Zone) { z.Stop() }, (*harness.Zone).Restart},
	} {
		p.awaitRoles(t)
		b.await(50)
		start := time.Now()
		loss.lose(p.Host)
		b.await(20)
		t.Logf("the active host was %s, and the standby had acknowledged writes %v later", loss.name, time.Since(start).Round(time.Millisecond))
		loss.revive(p.Host)
		p.Host, p.standby = p.standby, p.Host
		b.verify()
	}
	b.finish()
}

func TestDriverMovesToAnotherProxy(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	other := z.Owner.StartProxy(z.Host)
	both := options.Client().SetHosts([]string{z.Proxy.Address, other.Address}).SetTimeout(2 * time.Minute)
	c := client{z.Proxy.Connect(both).Database("app"), true}
	ledger, l := newLedger(t, c), newLoad(t)
	for range 4 {
		ledger.write(l, c)
	}
	l.holdCursors(z.Proxy)
	for _, proxy := range []*harness.Zone{z.Proxy, other} {
		l.await(50)
		proxy.Kill()
		l.await(50)
		proxy.Restart()
	}
	l.stop()
	ledger.verify(t, c)
}

// The lease is deleted over and over, so both hosts believe that they are active.
func TestTwoActiveHostsLoseNothing(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	one, other := connect(p.Owner.StartProxy(p.Host), false), connect(p.Owner.StartProxy(p.standby), false)
	ledger, l := newLedger(t, one), newLoad(t)
	for range 2 {
		ledger.write(l, one)
		ledger.write(l, other)
	}
	l.repeat(func(*rand.Rand) {
		_, err := p.backend.Collection("hosts").DeleteMany(l.ctx, bson.M{})
		l.succeeded("deleting the lease", true, err)
		time.Sleep(300 * time.Millisecond)
	})
	testenv.Await(t, "both hosts to be fenced off", func() bool {
		const fenced = "another enclave has taken over"
		return strings.Contains(p.Host.Log(), fenced) && strings.Contains(p.standby.Log(), fenced)
	})
	l.await(50)
	l.stop()
	p.standby.Stop() // It may still believe that it is active, and its head be stale.
	p.Host.KillEnclave()
	ledger.verify(t, connect(p.Proxy, true))
	p.Owner.Run("check")
}
