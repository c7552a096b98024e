package owner

import (
	"context"
	"crypto/ed25519"
	"slices"
	"sync"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// An Owner acts on a deployment through its host. Run is safe for concurrent use; the methods that
// change the policy or the keys are called one at a time.
type Owner struct {
	// Rounds, if set, is the PBKDF2 rounds for the passwords that are set from now on. Otherwise a new
	// user gets the default, and a new password keeps the rounds of the old one.
	Rounds int

	// Pin is the charter that the backend must not fall behind. To keep it between runs, set its Path.
	Pin *Pin

	keys        *Keys
	host        link.Host
	memory      *client.Memory
	credentials credential.Folder
	// attested, if set, is the only enclave that a session may reach.
	attested ed25519.PublicKey

	mu      sync.Mutex
	session *client.Session
}

// New returns an Owner who remembers heads in memory and keeps users' credentials in a folder.
func New(keys *Keys, host link.Host, memory *client.Memory, credentials credential.Folder) *Owner {
	return &Owner{Pin: &Pin{}, keys: keys, host: host, memory: memory, credentials: credentials}
}

// At returns the same owner, acting through another host.
func (o *Owner) At(host link.Host) *Owner {
	return &Owner{Pin: o.Pin, keys: o.keys, host: host, memory: o.memory, credentials: o.credentials}
}

// Close ends the owner's session and saves the heads that it has seen.
func (o *Owner) Close() error {
	o.closeSession()
	return o.memory.Save()
}

func (o *Owner) closeSession() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.session != nil {
		o.session.Close()
		o.session = nil
	}
}

// Enclave returns the certificate of the enclave that is serving.
func (o *Owner) Enclave(ctx context.Context) (*proof.Certificate, error) {
	certificate, _, err := control.Greet(ctx, o.host, o.keys.Public())
	return certificate, err
}

func (o *Owner) open(certificate *proof.Certificate, memory *client.Memory) *client.Session {
	share, _ := o.keys.share(certificate.Deployment, nil)
	return client.Open(o.host, memory, client.Identity{
		User: charter.Owner, Share: share, Owner: o.keys.Public(), Deployment: certificate.Deployment, Enclave: o.attested,
	})
}

func (o *Owner) connect(ctx context.Context) (*client.Session, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.session != nil {
		return o.session, nil
	}
	before, err := o.pinned()
	if err != nil {
		return nil, err
	}
	certificate, err := o.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	if slices.Contains(before.Retired, certificate.Deployment) {
		return nil, errRetiredGeneration()
	}
	session := o.open(certificate, o.memory)
	// A generation that this folder does not know gets no other command until its charter has shown that
	// it replaced the known one.
	if before.Charter != nil && certificate.Deployment != before.Generation {
		if _, err := o.readChecked(ctx, session); err != nil {
			session.Close()
			return nil, err
		}
	}
	o.session = session
	return session, nil
}

// pinned returns the content of the Pin, having told the memory of the builds that its charter retires.
func (o *Owner) pinned() (pinned, error) {
	p, err := o.Pin.read(o.keys)
	o.memory.Retire(o.keys.Public(), p.Builds)
	return p, err
}

// Run runs a command, which carries its $db, with every right. It returns the verified reply, or the
// error that the reply reports.
func (o *Owner) Run(ctx context.Context, command value.Doc) (value.Doc, error) {
	session, err := o.connect(ctx)
	if err != nil {
		return nil, err
	}
	return run(ctx, session, command)
}

func run(ctx context.Context, session *client.Session, command value.Doc) (value.Doc, error) {
	reply, _, err := session.Run(ctx, command)
	if err != nil {
		return nil, err
	}
	return reply, fault.OfReply(reply)
}

// Command returns a command for a [Runner].
func Command(db, name string, argument value.Value, fields ...value.Field) value.Doc {
	return value.NewDoc(append(append([]value.Field{value.F(name, argument)}, fields...), value.F("$db", value.String(db)))...)
}
