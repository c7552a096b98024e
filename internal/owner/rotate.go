package owner

import (
	"context"
	"fmt"
	"log/slog"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// RotateRoot changes the root key, rewraps the data keys and ends every ticket. Users' shares stay valid.
func (o *Owner) RotateRoot(ctx context.Context) error {
	_, err := o.amend(ctx, func(c *charter.Charter) error {
		o.keys.newRoot(c)
		return nil
	})
	return err
}

// Rekey re-encrypts a collection under new data keys. It works in short commits beside other
// requests, and a table that was interrupted goes on where it stopped.
func (o *Owner) Rekey(ctx context.Context, db, collection string) error {
	err := o.rekey(ctx, db, value.String(collection), false)
	if err != nil && errcode.Of(err) != errcode.NamespaceNotFound {
		return incomplete(err)
	}
	return err
}

func incomplete(err error) error {
	return fmt.Errorf("the rotation is not complete; run it again: %w", err)
}

func (o *Owner) rekey(ctx context.Context, db string, target value.Value, begunOnly bool) error {
	for after := value.Int64(0); ; {
		reply, err := o.Run(ctx, Command(db, charter.Rekey, target, value.F("after", after), value.F("begunOnly", value.Bool(begunOnly))))
		if err != nil || reply.Get("done").Truthy() {
			return err
		}
		after = reply.Get("after")
	}
}

// RotateAll replaces everything that a compromised enclave could have learnt: its identity, the
// deployment key, 2r+m, every share, the root key and every data key. It rewrites the credentials in
// the owner's folder, and returns the users who have none there.
//
// One commit changes every key that anything is written under. The older pages are re-encrypted afterwards.
func (o *Owner) RotateAll(ctx context.Context, approval Approval) (without []string, err error) {
	defer func() {
		o.closeSession()
		o.attested = nil
	}()
	// A standby lets itself be attested, but takes no greeting, so one moves the link to the active host.
	// It may fail: a replaced enclave has no certificate yet.
	_, _ = o.Enclave(ctx)
	if _, err := o.confine(ctx, approval); err != nil {
		return nil, err
	}
	next, err := o.amendFrom(ctx, o.readOrPinned, func(c *charter.Charter) error {
		c.Former = append(c.Former, c.Generation)
		o.keys.newGeneration(c)
		return nil
	})
	if err != nil {
		return nil, err
	}
	generation, err := o.confine(ctx, approval)
	if err == nil && generation != next.Generation {
		err = fault.Integrity("the host shows the head from before the rotation")
	}
	if err == nil {
		without, err = o.Reissue(ctx)
	}
	if err == nil {
		err = o.rekey(ctx, "admin", value.Int32(1), true)
	}
	if err != nil {
		return nil, incomplete(err)
	}
	return without, nil
}

// confine gives the enclave a new identity, and confines later commands to it: a stolen one still has
// a valid certificate, and would be sent the new keys. It returns the generation that was certified.
func (o *Owner) confine(ctx context.Context, approval Approval) ([16]byte, error) {
	certificate, err := o.certify(ctx, approval)
	if err != nil {
		return [16]byte{}, err
	}
	o.attested = certificate.Key
	return certificate.Deployment, nil
}

// readOrPinned is readChecked, except that it takes the pinned charter's content in place of an older one.
// Whoever had the leaked keys could have rolled the policy back, and the owner must not sign that again.
func (o *Owner) readOrPinned(ctx context.Context, session *client.Session) (stored, error) {
	before, err := o.Pin.read(o.keys)
	if err != nil {
		return stored{}, err
	}
	shown, err := o.read(ctx, session)
	switch {
	case err != nil:
		return stored{}, err
	case before.Charter == nil:
		slog.Warn(`this folder had no copy of the policy, so the backend's is taken on trust; review it with "qshield policy export"`)
	case shown.Generation == before.Generation && before.replaces(shown):
		slog.Warn("the backend's policy had been rolled back, and is put right", "found", shown.Policy.Version, "restored", before.Version)
		shown.Charter, err = o.keys.openCharter(before.Charter)
		return shown, err
	}
	if err := before.admits(shown); err != nil {
		return stored{}, err
	}
	return shown, o.pin(shown)
}

// Deployment returns the generation of the newest charter that the owner has seen.
func (o *Owner) Deployment() (generation [16]byte, known bool) {
	p, err := o.Pin.read(o.keys)
	return p.Generation, err == nil && p.Charter != nil
}
