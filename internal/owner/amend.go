package owner

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/signed"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// amendTries bounds how often a change to the policy is made again after losing to another.
const amendTries = 20

// ErrNoReceipt marks a change for which the enclave gave no signed receipt.
var ErrNoReceipt = errors.New("the enclave gave no receipt, so the change has not taken effect as far as anyone can show; run the command again")

// Charter returns the policy in force, with its shares.
func (o *Owner) Charter(ctx context.Context) (*charter.Charter, error) {
	session, err := o.connect(ctx)
	if err != nil {
		return nil, err
	}
	c, err := o.readChecked(ctx, session)
	return c.Charter, err
}

// read returns the charter that an enclave shows, which is the owner's but may be an old one.
func (o *Owner) read(ctx context.Context, session *client.Session) (stored, error) {
	reply, err := run(ctx, session, Command("admin", charter.Read, value.Int32(1)))
	if err != nil {
		return stored{}, err
	}
	_, signedCharter := reply.Get("charter").Binary()
	c, err := o.keys.openCharter(signedCharter)
	if err == nil && c.Generation != session.Deployment() {
		err = fault.Integrity("the enclave shows the policy of another generation than its own")
	}
	return stored{c, signedCharter}, err
}

// readChecked is read for a charter that must be no older than the pinned one, which it then replaces.
func (o *Owner) readChecked(ctx context.Context, session *client.Session) (stored, error) {
	// The pin is read first, since another process may move it past the answer while that is on its way.
	before, err := o.Pin.read(o.keys)
	if err != nil {
		return stored{}, err
	}
	c, err := o.read(ctx, session)
	if err == nil {
		err = before.admits(c)
	}
	if err == nil {
		err = o.pin(c)
	}
	if err != nil {
		return stored{}, err
	}
	return c, nil
}

// pin notes a charter that is in force, unless a newer one has been noted meanwhile.
func (o *Owner) pin(c stored) error {
	o.memory.Retire(o.keys.Public(), c.Retired)
	return o.Pin.update(o.keys, func(p *pinned) (bool, error) {
		if c.Policy.Version < p.Version {
			return false, nil
		}
		if err := p.admits(c); err != nil || c.Policy.Version == p.Version {
			return false, err
		}
		p.set(c)
		return true, nil
	})
}

// amend changes the charter, and returns the new one once the enclave has signed for it.
func (o *Owner) amend(ctx context.Context, change func(*charter.Charter) error) (*charter.Charter, error) {
	return o.amendFrom(ctx, o.readChecked, change)
}

// amendFrom is amend with a choice of the charter to start from. Its signed bytes are those of the one to replace.
func (o *Owner) amendFrom(ctx context.Context, start func(context.Context, *client.Session) (stored, error), change func(*charter.Charter) error) (*charter.Charter, error) {
	for try := 1; ; try++ {
		var c stored
		session, err := o.connect(ctx)
		if err == nil {
			c, err = start(ctx, session)
		}
		if err != nil {
			return nil, fmt.Errorf("the change has not taken effect: %w", err)
		}
		if err := change(c.Charter); err != nil {
			return nil, err
		}
		c.Policy.Version++
		if err := c.Policy.Validate(); err != nil {
			return nil, err
		}
		switch next, err := o.propose(ctx, session, c.Charter, c.signed); {
		case err == nil:
			return next.Charter, errors.Join(o.pin(next), o.memory.Save())
		case errcode.Of(err) != errcode.WriteConflict || try == amendTries:
			return nil, fmt.Errorf("%w: %w", ErrNoReceipt, err)
		}
	}
}

// propose signs a charter, and has the enclave put it in the place of the signed one that it replaces.
func (o *Owner) propose(ctx context.Context, session *client.Session, c *charter.Charter, replaces []byte) (stored, error) {
	signedCharter, err := signed.JSON(o.keys.signing, c)
	if err != nil {
		return stored{}, err
	}
	var handover token.Handover
	handover.Share, _ = o.keys.share(c.Generation, nil)
	if c.Generation != session.Deployment() {
		handover.DeploymentKey = o.keys.DeploymentKey(c.Generation)
	}
	defer handover.Wipe()
	previous := sha256.Sum256(replaces)
	reply, err := session.RunWithHandover(ctx, Command("admin", charter.Amend, value.Binary(0, signedCharter), value.F("replaces", value.Binary(0, previous[:]))), handover)
	if err == nil {
		err = fault.OfReply(reply)
	}
	return stored{c, signedCharter}, err
}
