package cluster

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// A stranger can use NATS and has the enclave's binary, so their simulated reports are as good as any.
func TestStrangersOnNATSGetNothing(t *testing.T) {
	t.Parallel()
	var seen trace
	enclave, url := filepath.Join(harness.Binaries(t), "qshield-enclave"), startNATS(t, &seen).ClientURL()
	server := harness.Up(t, everyScan, "--nats", url, secretFlag(t, workerSecret))
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	want := ask(t, db, salesByShop)

	for name, m := range map[string]*meddler{
		"a worker without a secret":    {secret: new("")},
		"a worker with another secret": {secret: new(newSecret())},
	} {
		t.Run(name, func(t *testing.T) {
			m.start(t, enclave, url)
			ask(t, db, salesByShop).expect(t, "the broker's own scan", want, 0)
			if m.offers.Load() == 0 || m.tasks.Load() > 0 || !strings.Contains(server.Log(), "does not prove the worker secret") {
				t.Errorf("%d offers got %d tasks; the host's log:\n%s", m.offers.Load(), m.tasks.Load(), server.Log())
			}
		})
	}

	t.Run("a worker that replays a genuine offer", func(t *testing.T) {
		var recorded []byte
		t.Run("recording", func(t *testing.T) { recorded = recordOffer(t, enclave, url, db) })
		m := &meddler{secret: new(newSecret()), offer: func([]byte) []byte { return recorded }}
		m.answer = func(*meddler, []byte, []byte) []byte {
			t.Error("the stranger opened the task")
			return nil
		}
		m.start(t, enclave, url)
		if ask(t, db, salesByShop).expect(t, "the broker's own scan", want, 0); m.tasks.Load() == 0 {
			t.Error("the replayed offer got no task, so nothing was tested")
		}

		// Had the worker's keys been stolen, the task would have opened. A full rotation ends that.
		server.Run("rotate", "--full")
		db = server.Connect().Database("shop")
		offers, tasks := m.offers.Load(), m.tasks.Load()
		testenv.Await(t, "an offer after the rotation", func() bool {
			ask(t, db, salesByShop).expect(t, "after a full rotation", want, 0)
			return m.offers.Load() > offers
		})
		if m.tasks.Load() > tasks {
			t.Error("an offer from before a full rotation got a task after it")
		}
	})

	t.Run("a broker without the secret", func(t *testing.T) {
		worker := startWorker(t, "--nats", url, secretFlag(t, workerSecret))
		stranger, err := cluster.NewDispatcher(t.Context(), connect(t, url), linktest.NewStorage(), slog.New(slog.DiscardHandler))
		testenv.Must(t, err)
		for key, accepted := range map[string]bool{newSecret(): false, workerSecret: true} {
			claim, err := stranger.Claim(t.Context())
			testenv.Must(t, err)
			offer := pack.NewReader(claim.Offer[sha256.Size:])
			offer.Bytes()
			// An answer key, and then empty fields.
			task, err := secret.SealTo(offer.Rest()[ed25519.PublicKeySize+ed25519.SignatureSize:], "qshield task v1", make([]byte, 32+3))
			testenv.Must(t, err)
			if _, err := stranger.Work(t.Context(), claim.Address, tagged(t, key, "qshield task v1", task)); (err == nil) != accepted {
				t.Errorf("with the secret: %v; the task's error: %v", accepted, err)
			}
		}
		testenv.Await(t, "the worker to log its refusal", func() bool { return strings.Contains(worker.Log(), "refused a task") })
		ask(t, db, salesByShop).expect(t, "the genuine broker", want, 1)
	})

	key, err := hex.DecodeString(workerSecret)
	testenv.Must(t, err)
	if seen.count("qshield.workers") == 0 || seen.countBytes(key)+seen.count(workerSecret) > 0 || strings.Contains(server.Log(), workerSecret) {
		t.Error("the secret crossed NATS or is in the log, or nothing was traced")
	}
}

func TestAHostWithoutASecretRunsItsScansItself(t *testing.T) {
	t.Parallel()
	url := startNATS(t, nil).ClientURL()
	server, worker := harness.Up(t, everyScan, "--nats", url), startWorker(t, "--nats", url)
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	if got := ask(t, db, salesByShop); len(got.parts) > 0 {
		t.Error("a worker was used")
	}
	for _, log := range []string{server.Log(), worker.Log()} {
		if !strings.Contains(log, "--worker-secret-file") {
			t.Errorf("the log does not say why:\n%s", log)
		}
	}
}

func TestWeakSecretsAreRefused(t *testing.T) {
	t.Parallel()
	qshield := filepath.Join(harness.Binaries(t), "qshield")
	for _, weak := range []string{"hunter2", workerSecret[:62], strings.Repeat("0123456789abcdef", 4), strings.Repeat("a long phrase...", 4)} {
		for _, command := range [][]string{{"worker"}, {"host", "--dir", t.TempDir()}, {"up", "--dir", t.TempDir()}} {
			harness.Refused(t, exec.Command(qshield, append(command, "--nats", "nats://"+testenv.FreeAddress(t), secretFlag(t, weak))...), "openssl rand -hex 32")
		}
	}
}

// recordOffer returns an offer that a genuine worker made to the broker of a database.
func recordOffer(t *testing.T, enclave, url string, db *mongo.Database) []byte {
	var recorded atomic.Pointer[[]byte]
	m := &meddler{offer: func(offer []byte) []byte {
		recorded.Store(&offer)
		return offer
	}}
	m.start(t, enclave, url)
	ask(t, db, salesByShop)
	return *recorded.Load()
}

// tagged puts before a message the tag that a holder of the secret would.
func tagged(t *testing.T, workerSecret, purpose string, message []byte) []byte {
	key, err := link.ParseWorkerSecret(workerSecret)
	testenv.Must(t, err)
	digest := sha256.Sum256(message)
	return slices.Concat((*secret.Key)(&key).Derive(purpose, digest[:])[:], message)
}
