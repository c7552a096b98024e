package hostile

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"example.com/qshield/enclave/enclavetest"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// rights is how many collections Bo may read at first. The owner withdraws them one by one.
const rights = 6

// knowledge is what the clients of one folder have been told.
type knowledge struct {
	read      []int32 // the longest listing of the log
	written   []int32 // acknowledged
	withdrawn map[int]bool
}

func (k *knowledge) clone() knowledge {
	return knowledge{slices.Clone(k.read), slices.Clone(k.written), maps.Clone(k.withdrawn)}
}

type modelProxy struct {
	*knowledge
	memory  *client.Memory
	ana, bo *client.Session
}

type modelHost struct {
	backend  *linktest.Storage
	enclave  enclavetest.Enclave
	instance uint64
}

// A model is three proxies, the owner and a cloud of two hosts. The first proxy shares the owner's folder.
type model struct {
	*scene
	random  *rand.Rand
	honest  bool
	proxies [3]*modelProxy
	nextID  int32
	// rotatedAway is the rights that were withdrawn before the last full rotation, and so are gone for everyone.
	rotatedAway map[int]bool
	outcomes    map[string]int

	hosts   [2]modelHost
	active  int
	started uint64 // enclaves
	backups []*linktest.Storage
	late    []func()
	// meanwhile, if set, runs once, while the next answer is on its way.
	meanwhile func()
	holdNext  bool
}

func (m *model) Control(ctx context.Context, message []byte) ([]byte, error) {
	return m.hosts[m.active].enclave.Control(ctx, message)
}

func (m *model) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	enclave := m.hosts[m.active].enclave
	if m.holdNext {
		m.holdNext, m.late = false, append(m.late, func() { _, _ = enclave.Query(ctx, token, shape) })
		return nil, link.ErrEnclaveDown
	}
	answer, err := enclave.Query(ctx, token, shape)
	if meanwhile := m.meanwhile; meanwhile != nil && len(shape) > 0 {
		m.meanwhile = nil
		meanwhile()
	}
	return answer, err
}

func (m *model) Instance() uint64 { return m.hosts[m.active].instance }

func (m *model) start(host int, backend *linktest.Storage) {
	m.started++
	m.hosts[host] = modelHost{backend, enclavetest.Start([32]byte{1}, backend), m.started}
	m.t.Cleanup(m.hosts[host].enclave.Close)
}

func newModel(t *testing.T, seed uint64, outcomes map[string]int) *model {
	m := &model{
		scene:  &scene{cloud: &cloud{t: t}, keys: owner.NewKeys(), credentials: credential.Folder(t.TempDir())},
		random: rand.New(rand.NewPCG(seed, 13)), honest: seed%4 == 0, outcomes: outcomes,
	}
	m.start(0, linktest.NewStorage())
	m.start(1, m.hosts[0].backend)
	m.approval.Expectation = attest.Expectation{Platform: attest.Simulated, Measurement: append([]byte{1}, make([]byte, 31)...)}
	process := m.sharedFolder()
	m.owner = owner.New(m.keys, m, process(), m.credentials)
	m.owner.Pin.Path = filepath.Join(t.TempDir(), "pin")
	m.must(m.owner.Provision(t.Context(), m.approval))
	bo := &policy.User{Name: "bo"}
	for right := range rights {
		bo.Grants = append(bo.Grants, policy.Grant{DB: "d", Collection: fmt.Sprint("r", right), Access: policy.Access{Read: true}})
	}
	m.must(m.owner.AddUser(t.Context(), &policy.User{Name: "ana", Admin: true}, password))
	m.must(m.owner.AddUser(t.Context(), bo, password))
	m.backups = append(m.backups, m.hosts[0].backend.Clone())
	m.newProxy(0, process())
	m.newProxy(1, &client.Memory{})
	m.newProxy(2, &client.Memory{})
	return m
}

func (m *model) newProxy(i int, memory *client.Memory) {
	m.proxies[i] = &modelProxy{knowledge: &knowledge{withdrawn: map[int]bool{}}, memory: memory}
	m.logIn(m.proxies[i])
}

func (m *model) logIn(p *modelProxy) {
	p.ana, p.bo = m.login(m, p.memory, "ana"), m.login(m, p.memory, "bo")
}

// note counts an outcome, and reports whether it is a success.
func (m *model) note(what string, err error) bool {
	code := errcode.Of(err)
	if code == errcode.ChecksumMismatch && m.honest {
		m.t.Fatalf("%s: an honest cloud caused %v", what, err)
	}
	switch {
	case err == nil:
		m.outcomes[what]++
	case code == errcode.ChecksumMismatch:
		m.outcomes["caught"]++
	}
	return err == nil
}

// The kinds of request.
const (
	inserting = iota
	reading
	usingRight
	requestKinds
)

func (m *model) request(p *modelProxy) { m.ask(p, m.random.IntN(requestKinds)) }

// ask has a proxy make a request, and compares the answer with what its folder knew when it asked.
func (m *model) ask(p *modelProxy, kind int) {
	knew := p.clone()
	var err error
	switch kind {
	case inserting:
		m.nextID++
		id := m.nextID
		if _, err = m.try(p.ana, fmt.Sprintf(`{"insert": "log", "documents": [{"_id": %d}]}`, id)); m.note("insert", err) {
			p.written = append(p.written, id)
		}
	case reading:
		err = m.readLog(p, knew)
	case usingRight:
		right := m.random.IntN(rights)
		_, err = m.try(p.bo, fmt.Sprintf(`{"find": "r%d"}`, right))
		if m.note("use of a right", err) && (knew.withdrawn[right] || m.rotatedAway[right]) {
			m.t.Fatalf("right %d has returned", right)
		}
		if errcode.Of(err) == errcode.Unauthorized {
			p.withdrawn[right] = true
			m.outcomes["refused right"]++
		}
	}
	m.must(p.memory.Save())
	if errcode.Of(err) == errcode.ShutdownInProgress {
		m.logIn(p)
	}
}

func (m *model) readLog(p *modelProxy, knew knowledge) error {
	reply, err := m.try(p.ana, `{"find": "log", "batchSize": 1000}`)
	if !m.note("read", err) {
		return err
	}
	var log []int32
	for _, doc := range reply.At("cursor.firstBatch").Array().All() {
		log = append(log, doc.Doc().Get("_id").Int32())
	}
	if len(log) < len(knew.read) || !slices.Equal(log[:len(knew.read)], knew.read) {
		m.t.Fatalf("the log was %v, and now is %v", knew.read, log)
	}
	if slices.ContainsFunc(knew.written, func(id int32) bool { return !slices.Contains(log, id) }) {
		m.t.Fatalf("%v were acknowledged, and the log is %v", knew.written, log)
	}
	if len(log) > len(p.read) {
		p.read = log
	}
	return nil
}

func (m *model) withdrawRight() {
	right, known := m.random.IntN(rights), m.proxies[0].withdrawn
	err := m.owner.ChangeUser(m.t.Context(), "bo", func(u *policy.User) error {
		for gone := range known {
			if slices.ContainsFunc(u.Grants, func(g policy.Grant) bool { return g.Collection == fmt.Sprint("r", gone) }) {
				m.t.Fatalf("the owner is shown right %d again", gone)
			}
		}
		u.Grants = slices.DeleteFunc(u.Grants, func(g policy.Grant) bool { return g.Collection == fmt.Sprint("r", right) })
		return nil
	})
	if m.note("withdrawal", err) {
		known[right] = true
	}
}

// leakAndRotate has a thief take the keys and use them, and then has the owner rotate fully. Nothing is
// promised in between. Afterwards the thief keeps a forged backend that passes for the descendant of any head.
func (m *model) leakAndRotate() {
	if _, err := m.owner.Charter(m.t.Context()); !m.note("charter", err) {
		return
	}
	backend := m.hosts[m.active].backend
	if !m.honest {
		thief := enclavetest.Steal(m.t, owner.Offline{Keys: m.keys, Pin: &owner.Pin{}}, backend)
		m.withdrawRight()
		thief.RollBackPolicy(backend)
		thief.BeginRekeying(backend)
		forged := backend.Clone()
		thief.ForgiveEverything(forged)
		m.backups = append(m.backups, forged)
		m.start(m.active, backend)
	}
	_, err := m.owner.RotateAll(m.t.Context(), m.approval)
	m.must(err)
	m.outcomes["full rotation"]++
	m.rotatedAway = maps.Clone(m.proxies[0].withdrawn)
	m.backups = append(m.backups, backend.Clone())
}

// fork has the other host serve a copy of this one's backend, or of an earlier one.
func (m *model) fork() {
	from := m.hosts[m.active].backend
	if m.random.IntN(2) == 0 {
		from = m.backups[m.random.IntN(len(m.backups))]
	}
	m.start(1-m.active, from.Clone())
}

// overlap has a new fork answer a proxy while the answer to its insert is on its way, so that it sees both.
// Then it reads from each.
func (m *model) overlap(p *modelProxy) {
	m.ask(p, reading) // so that the insert needs no new session
	m.fork()
	m.meanwhile = func() {
		m.active = 1 - m.active
		second := *p // with sessions of its own
		m.logIn(&second)
		m.request(&second)
		m.request(&second)
		m.active = 1 - m.active
	}
	m.ask(p, inserting)
	m.meanwhile = nil
	for range m.hosts {
		m.active = 1 - m.active
		m.ask(p, reading)
	}
}

func (m *model) step() {
	p := m.random.IntN(len(m.proxies))
	switch choice := m.random.IntN(40); {
	case choice < 18:
		m.request(m.proxies[p])
	case choice < 21:
		m.withdrawRight()
	case choice < 22:
		m.note("rotation", m.owner.RotateRoot(m.t.Context()))
	case choice < 24:
		m.leakAndRotate()
	case choice < 26: // a restart, or a failover
		backend := m.hosts[m.active].backend
		m.active = m.random.IntN(2)
		m.start(m.active, backend)
	case choice < 28: // a token that comes late
		m.holdNext = true
		m.request(m.proxies[p])
		m.holdNext = false
	case choice < 30 && len(m.late) > 0 && !m.honest:
		m.late[0]()
		m.late = m.late[1:]
	case choice < 31 && p > 0:
		m.newProxy(p, &client.Memory{})
	case m.honest:
	case choice < 34:
		m.backups = append(m.backups, m.hosts[m.active].backend.Clone())
		m.fork()
	case choice < 38: // the other host answers one request
		m.active = 1 - m.active
		m.request(m.proxies[p])
		m.active = 1 - m.active
	case choice < 39:
		m.active = 1 - m.active
	case p > 0:
		m.overlap(m.proxies[p])
	}
}

// No client gets an answer that contradicts one that its folder has seen, and no withdrawn right returns.
// A quarter of the seeds have an honest cloud, which must cause no integrity error.
func TestModelOfForksRestartsRotationsAndLeaks(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range uint64(*modelSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := newModel(t, seed, outcomes)
			for range 120 {
				m.step()
			}
		})
	}
	t.Log(outcomes)
	for _, what := range []string{"insert", "read", "use of a right", "refused right", "withdrawal", "rotation", "full rotation", "caught"} {
		if outcomes[what] < *modelSeeds/2 {
			t.Errorf("only %d of %q, so the model shows little", outcomes[what], what)
		}
	}
}

var modelSeeds = flag.Int("model-seeds", 16, "how many seeds the model test runs")
