package owner

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/signed"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// amendTries bounds how often a change to the policy is made again after losing to another.
const amendTries = 20

// An Owner acts on a deployment through its host. Run is safe for concurrent use; the methods that
// change the policy or the keys are called one at a time.
type Owner struct {
	// Rounds, if set, is the PBKDF2 rounds for the passwords that are set from now on. Otherwise a new
	// user gets the default, and a new password keeps the rounds of the old one.
	Rounds int

	// Retired lists generations whose enclaves may be compromised, and so get no command. A full
	// rotation adds to it and an accepted restore takes from it. The caller keeps it between runs.
	Retired [][16]byte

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
	return &Owner{keys: keys, host: host, memory: memory, credentials: credentials}
}

// At returns the same owner, acting through another host.
func (o *Owner) At(host link.Host) *Owner { return New(o.keys, host, o.memory, o.credentials) }

// Close ends the owner's session and saves the newest head.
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
	certificate, err := o.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	if slices.Contains(o.Retired, certificate.Deployment) {
		return nil, fault.Integrity(`the host answers with an enclave from before a full rotation. ` +
			`After restoring a backup on purpose, run "qshield accept-restore"`)
	}
	o.session = o.open(certificate, o.memory)
	return o.session, nil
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

// Charter returns the policy in force, with its shares.
func (o *Owner) Charter(ctx context.Context) (*charter.Charter, error) {
	reply, err := o.Run(ctx, Command("admin", charter.Read, value.Int32(1)))
	if err != nil {
		return nil, err
	}
	_, signedCharter := reply.Get("charter").Binary()
	return o.keys.openCharter(signedCharter)
}

// ErrNoReceipt marks a change for which the enclave gave no signed receipt.
var ErrNoReceipt = errors.New("the enclave gave no receipt, so the change has not taken effect as far as anyone can show; run the command again")

// amend changes the charter, and returns the new one once the enclave has signed for it.
func (o *Owner) amend(ctx context.Context, change func(*charter.Charter) error) (*charter.Charter, error) {
	for try := 1; ; try++ {
		c, err := o.Charter(ctx)
		if err != nil {
			return nil, fmt.Errorf("the change has not taken effect: %w", err)
		}
		generation := c.Generation
		if err := change(c); err != nil {
			return nil, err
		}
		c.Policy.Version++
		if err := c.Policy.Validate(); err != nil {
			return nil, err
		}
		switch err = o.propose(ctx, c, generation); {
		case err == nil:
			return c, o.memory.Save()
		case errcode.Of(err) != errcode.WriteConflict || try == amendTries:
			return nil, fmt.Errorf("%w: %w", ErrNoReceipt, err)
		}
	}
}

func (o *Owner) propose(ctx context.Context, c *charter.Charter, previous [16]byte) error {
	signedCharter, err := signed.JSON(o.keys.signing, c)
	if err != nil {
		return err
	}
	share, _ := o.keys.share(c.Generation, nil)
	fields := []value.Field{value.F("share", value.Binary(0, share))}
	if c.Generation != previous {
		fields = append(fields, value.F("deploymentKey", value.Binary(0, o.keys.DeploymentKey(c.Generation)[:])))
	}
	_, err = o.Run(ctx, Command("admin", charter.Amend, value.Binary(0, signedCharter), fields...))
	return err
}

// AcceptRestore makes every client accept the backend's present state, although they have seen a
// newer one.
func (o *Owner) AcceptRestore(ctx context.Context) error {
	certificate, err := o.Enclave(ctx)
	if err != nil {
		return err
	}
	forgetful := &client.Memory{}
	session := o.open(certificate, forgetful)
	defer session.Close()
	// The restored head does not know the eras that followed it. The clock is past them all.
	era := max(uint64(time.Now().Unix()), o.memory.Newest().Era+1)
	if _, err := run(ctx, session, Command("admin", charter.AcceptRestore, value.Int64(int64(era)))); err != nil {
		return err
	}
	o.Retired = slices.DeleteFunc(o.Retired, func(generation [16]byte) bool { return generation == certificate.Deployment })
	o.memory.See(forgetful.Newest())
	return o.memory.Save()
}
