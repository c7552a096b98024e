package owner

import (
	"context"
	"time"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/mongoquery/value"
)

// AcceptRestore makes every client accept the backend's present state, although they have seen a
// newer one.
func (o *Owner) AcceptRestore(ctx context.Context) error {
	defer o.closeSession()
	before, err := o.pinned()
	if err != nil {
		return err
	}
	certificate, err := o.Enclave(ctx)
	if err != nil {
		return err
	}
	forgetful := o.memory.WithoutHeads()
	session := o.open(certificate, forgetful)
	defer session.Close()
	// The restored head does not know the eras that followed it. The clock is past them all.
	era := max(uint64(time.Now().Unix()), o.memory.Newest().Era+1)
	if _, err := run(ctx, session, Command("admin", charter.AcceptRestore, value.Int64(int64(era)))); err != nil {
		return err
	}
	c, err := o.read(ctx, session)
	if err == nil && before.admits(c) != nil {
		c, err = o.renumber(ctx, session, c, before)
	}
	if err == nil {
		err = o.Pin.update(o.keys, func(p *pinned) (bool, error) {
			p.set(c)
			return true, nil
		})
	}
	if err != nil {
		return err
	}
	o.memory.See(forgetful.Newest())
	return o.memory.Save()
}

// renumber gives a restored charter a version above those that were signed since its backup, so that none
// of them can come back as a newer one. The builds that they retired stay retired.
func (o *Owner) renumber(ctx context.Context, session *client.Session, restored stored, before pinned) (stored, error) {
	addRetired(restored.Charter, before.Builds...)
	restored.Policy.Version = max(restored.Policy.Version, before.Version) + 1
	return o.propose(ctx, session, restored.Charter, restored.signed)
}
