package crash

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var kills = flag.Int("kills", 4, "processes to kill over MongoDB; the embedded store gets three quarters as many")

// A server is a process that can be started again.
type server interface {
	Kill()
	Restart()
}

// enclaveOf is the enclave of a host, which restarts it unasked.
type enclaveOf struct{ host *harness.Zone }

func (e enclaveOf) Kill()  { e.host.KillEnclave() }
func (enclaveOf) Restart() {}

func serversOf(z *harness.Zones) []server { return []server{z.Proxy, z.Host, enclaveOf{z.Host}} }

// killInTurn kills and restarts the servers, each as often as the others, at seeded moments of a
// load. It calls recovered once writes are flowing again after each death.
func killInTurn(l *load, servers []server, times int, recovered func()) {
	l.t.Helper()
	random := rand.New(rand.NewPCG(*seed, 0))
	for kill := range times {
		if kill%len(servers) == 0 {
			random.Shuffle(len(servers), func(i, j int) { servers[i], servers[j] = servers[j], servers[i] })
		}
		l.await(5 + random.Int64N(25))
		time.Sleep(time.Duration(random.Int64N(int64(20 * time.Millisecond))))
		victim := servers[kill%len(servers)]
		victim.Kill()
		victim.Restart()
		l.await(20) // more than can have been answered before the death
		recovered()
	}
}

// A business is every kind of write at once.
type business struct {
	*load
	zones     *harness.Zones
	patient   client
	ledger    *ledger
	bank      *bank
	warehouse *warehouse
}

func startBusiness(t *testing.T, z *harness.Zones) *business {
	patient, hasty := connect(z.Proxy, true), connect(z.Proxy, false)
	b := &business{zones: z, patient: patient, ledger: newLedger(t, patient), bank: newBank(t, patient), load: newLoad(t)}
	for range 2 {
		b.ledger.write(b.load, patient)
		b.ledger.write(b.load, hasty)
		b.bank.transfer(b.load)
	}
	b.bank.audit(b.load)
	b.holdCursors(z.Proxy)
	b.warehouse = newWarehouse(t, patient, "warehouse")
	b.warehouse.work(b.load)
	return b
}

// verify checks the data. The workers wait: otherwise each check would give them longer to write
// what the next has to read.
func (b *business) verify() {
	b.t.Helper()
	b.pause(func() {
		b.ledger.verify(b.t, b.patient)
		b.warehouse.verify(b.t)
		b.zones.Owner.Run("check")
	})
}

// finish stops the workers, and checks the data.
func (b *business) finish() {
	b.t.Helper()
	b.stop()
	b.verify()
	b.bank.verify(b.t)
	b.t.Logf("%d writes acknowledged (%d transfers), %d left in doubt, %d snapshots audited",
		b.acknowledged.Load(), b.bank.transfers.Load(), b.inDoubt.Load(), b.bank.audits.Load())
}

func TestKillsOverMongoDB(t *testing.T) {
	t.Parallel()
	mongod := testenv.StartMongod(t)
	z := harness.StartZones(t, "--backend", mongod.URI("qshield"))
	b := startBusiness(t, z)
	killInTurn(b.load, append(serversOf(z), mongod), *kills, b.verify)
	b.finish()

	// The next boot sweeps up after all before it.
	z.Host.Kill()
	z.Host.Restart()
	harness.OpenBackend(t, mongod).AwaitCollected(z.Owner)
}

func TestKillsOverTheEmbeddedStore(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	b := startBusiness(t, z)
	killInTurn(b.load, serversOf(z), *kills*3/4, b.verify)
	b.finish()
}
