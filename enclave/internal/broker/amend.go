package broker

import (
	"bytes"
	"context"
	"crypto/sha256"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// An ownerCommand returns the fields of its reply.
type ownerCommand func(q *query, ctx context.Context, r *command.Request) (value.Doc, error)

// ownerCommands exist only for a session under the owner's share.
var ownerCommands = map[string]ownerCommand{
	charter.Read:          (*query).readCharter,
	charter.Amend:         (*query).amend,
	charter.AcceptRestore: (*query).acceptRestore,
	charter.Rekey:         (*query).rekey,
	charter.Check:         (*query).check,
}

func (q *query) runForOwner(ctx context.Context, run ownerCommand, r *command.Request) error {
	reply, err := run(q, ctx, r)
	if err != nil {
		return err
	}
	q.answer.Result = reply.With("ok", value.Double(1))
	return nil
}

// A storeWrite is one of the store's ways to run a transaction.
type storeWrite func(context.Context, *keys.Root, func(*store.Tx) error) (store.Stamp, error)

// write commits, and names the new head in the proof.
func (q *query) write(ctx context.Context, r *command.Request, run storeWrite, write func(*store.Tx) error) error {
	stamp, err := run(store.Reclaiming(ctx), r.Keys, write)
	if err == nil {
		q.answer.Head = stamp
	}
	return err
}

func binaryField(command value.Doc, name string) []byte {
	v := command.Get(name)
	if v.Type() != value.TypeBinary {
		return nil
	}
	_, b := v.Binary()
	return b
}

// readCharter returns the charter that admitted the request. The newest one could be of a generation that
// this session must not see.
func (q *query) readCharter(context.Context, *command.Request) (value.Doc, error) {
	return value.NewDoc(value.F("charter", value.Binary(0, q.admitted.signed))), nil
}

// amend commits a charter in the place of the one that the command names. Sending the same charter again succeeds.
func (q *query) amend(ctx context.Context, r *command.Request) (value.Doc, error) {
	signedCharter := bytes.Clone(binaryField(r.Command, charter.Amend))
	next, err := q.rules.parse(signedCharter)
	if err == nil {
		err = next.Policy.Validate()
	}
	if err != nil {
		return nil, errcode.New(errcode.BadValue, "the policy is refused: %v", err)
	}
	root, deployment, err := q.Handover(&next.Set)
	if err != nil {
		return nil, errcode.New(errcode.BadValue, "the policy is refused: it would lock the owner out")
	}
	run, admitted := q.store.Write, sha256.Sum256(q.admitted.signed)
	if next.Generation != q.admitted.Generation || !bytes.Equal(next.RootCheck, q.admitted.RootCheck) || !bytes.Equal(admitted[:], binaryField(r.Command, "replaces")) {
		run = q.store.WriteAlone // the keys may change
	}
	err = q.write(ctx, r, run, func(tx *store.Tx) error {
		if bytes.Equal(tx.Config().Data, signedCharter) {
			return nil
		}
		previous, err := q.rules.parse(tx.Config().Data)
		if err != nil {
			return err
		}
		replaced := sha256.Sum256(tx.Config().Data)
		if next.Policy.Version <= previous.Policy.Version || !bytes.Equal(replaced[:], binaryField(r.Command, "replaces")) {
			return errcode.New(errcode.WriteConflict, "the policy has changed meanwhile, to version %d", previous.Policy.Version)
		}
		if err := database.RecordAuthors(tx, previous.Policy.Users); err != nil {
			return err
		}
		if next.Generation != previous.Generation {
			err = changeGeneration(tx, deployment, root)
		} else if !bytes.Equal(next.RootCheck, previous.RootCheck) {
			err = tx.ChangeRoot(root)
		}
		if err != nil {
			return err
		}
		return tx.SetConfig(signedCharter)
	})
	if err != nil {
		return nil, err
	}
	q.answer.Policy = next.Policy.Version
	_, err = q.currentRules()
	return nil, err
}

func changeGeneration(tx *store.Tx, deployment *keys.Deployment, root *keys.Root) error {
	if deployment == nil {
		return errcode.New(errcode.BadValue, "a new generation needs its deployment key")
	}
	if err := tx.ChangeGeneration(deployment, root); err != nil {
		return err
	}
	return catalog.CheckTables(&tx.View)
}

func (q *query) acceptRestore(ctx context.Context, r *command.Request) (value.Doc, error) {
	era, ok := r.Command.Get(charter.AcceptRestore).Whole()
	if !ok || era <= 0 {
		return nil, errcode.New(errcode.BadValue, "an era is a positive number")
	}
	return nil, q.write(ctx, r, q.store.Write, func(tx *store.Tx) error {
		tx.StartEra(uint64(era))
		return nil
	})
}
