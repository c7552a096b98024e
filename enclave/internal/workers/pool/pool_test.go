package pool

import (
	"encoding/json"
	"log/slog"
	"testing"

	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/testsupport/testenv"
)

// A machine stands in for hardware: its reports are its claims, in JSON.
type machine attest.Claims

func (m machine) Report(data []byte) ([]byte, error) {
	m.Data = data
	return json.Marshal(m)
}

func (machine) Verify(report []byte) (claims attest.Claims, err error) {
	err = json.Unmarshal(report, &claims)
	return claims, err
}

func TestAWorkerIsNoWeakerThanItsBroker(t *testing.T) {
	sound := machine{Platform: attest.SGX, Measurement: []byte("build"), Signer: []byte("signer"), TCBStatus: attest.UpToDate}
	with := func(change func(*machine)) machine {
		m := sound
		change(&m)
		return m
	}
	debug, dated := with(func(m *machine) { m.Debug = true }), with(func(m *machine) { m.TCBStatus = "SWHardeningNeeded" })
	for name, c := range map[string]struct {
		broker, worker machine
		accepted       bool
	}{
		"the same":             {sound, sound, true},
		"another build":        {sound, with(func(m *machine) { m.Measurement = []byte("other") }), false},
		"another signer":       {sound, with(func(m *machine) { m.Signer = []byte("other") }), false},
		"simulated":            {sound, with(func(m *machine) { m.Platform = attest.Simulated }), false},
		"in debug mode":        {sound, debug, false},
		"both in debug mode":   {debug, debug, true},
		"older firmware":       {sound, dated, false},
		"the same firmware":    {dated, dated, true},
		"newer firmware":       {dated, sound, true},
		"other firmware flaws": {dated, with(func(m *machine) { m.TCBStatus = "OutOfDate" }), false},
	} {
		secret := workerkeys.NewSecret()
		id := workerkeys.NewIdentity(secret, c.worker.Report)
		newPool := func() *Pool {
			return New(nil, c.broker, secret, &proof.Certificate{Platform: sound.Platform, Measurement: sound.Measurement}, 1, slog.New(slog.DiscardHandler))
		}
		p := newPool()
		encoded, err := id.Offer(p.challenge)
		testenv.Must(t, err)
		offer, err := secret.ReadOffer(encoded)
		testenv.Must(t, err)
		if newPool().attested(offer) {
			t.Errorf("%s: a later pool accepts a key that was attested before it began", name)
		}
		for _, when := range []string{"at first", "from memory"} {
			if p.attested(offer) != c.accepted {
				t.Errorf("%s, %s: accepted should be %v", name, when, c.accepted)
			}
		}
	}
}
