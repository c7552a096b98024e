package enclavetest

import (
	"encoding/binary"
	"errors"
	"math"
	"testing"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
)

// A Thief has the keys that an enclave held at one moment: the deployment key, the root key, and so every
// data key. With them it can write any state of that generation.
type Thief struct {
	t          testing.TB
	deployment *keys.Deployment
	root       *keys.Root
	charter    []byte
	known      []*keys.Data
}

// Steal takes the keys of a backend's present state. It gets them from the owner, which a real thief cannot.
func Steal(t testing.TB, owner keys.Owner, backend link.Storage) *Thief {
	head, err := backend.Head(t.Context())
	testenv.Must(t, err)
	generation := store.GenerationOf(head)
	thief := &Thief{t: t, deployment: keys.NewDeployment(generation, owner.DeploymentKey(generation))}
	s := thief.open(backend)
	_, config := s.Status()
	root, err := owner.RootKey(generation, config.Data)
	testenv.Must(t, err)
	thief.root, thief.charter = keys.NewRoot(root), config.Data

	directory, err := thief.root.DataKey(nil)
	testenv.Must(t, err)
	thief.known = []*keys.Data{thief.deployment.Notes(), directory}
	snapshot, err := s.Read(t.Context(), thief.root)
	testenv.Must(t, err)
	defer snapshot.Close()
	testenv.Must(t, thief.learn(&snapshot.View))
	return thief
}

func (th *Thief) open(backend link.Storage) *store.Store {
	s, err := store.Open(th.t.Context(), backend, th.deployment, store.Options{})
	testenv.Must(th.t, err)
	return s
}

// learn keeps whatever unwraps as a data key, anywhere in the list of tables.
func (th *Thief) learn(v *store.View) error {
	it := v.Range(0, nil, nil, false)
	for it.Next() {
		for b := it.Value(); len(b) >= keys.WrappedSize; b = b[1:] {
			if key, err := th.root.DataKey(b[:keys.WrappedSize]); err == nil {
				th.known = append(th.known, key)
			}
		}
	}
	return it.Err()
}

// forge commits on top of a backend's head, so that the result descends from all that clients have seen.
func (th *Thief) forge(backend link.Storage, write func(*store.Tx) error) {
	s := th.open(backend)
	testenv.Must(th.t, s.Boot(th.t.Context(), backend))
	_, err := s.Write(th.t.Context(), th.root, func(tx *store.Tx) error { return errors.Join(write(tx), th.learn(&tx.View)) })
	testenv.Must(th.t, err)
}

// RollBackPolicy puts back the charter that was in force at the theft.
func (th *Thief) RollBackPolicy(backend link.Storage) {
	th.forge(backend, func(tx *store.Tx) error { return tx.SetConfig(th.charter) })
}

// BeginRekeying leaves each large table half re-encrypted, under a new key that the thief knows.
func (th *Thief) BeginRekeying(backend link.Storage) {
	th.forge(backend, func(tx *store.Tx) error {
		tables, err := tx.Tables()
		for _, id := range tables {
			if _, err := tx.Rekey(id, 1); err != nil {
				return err
			}
		}
		return err
	})
}

// ForgiveEverything starts an era so late that the backend passes for a descendant of any head.
func (th *Thief) ForgiveEverything(backend link.Storage) {
	th.forge(backend, func(tx *store.Tx) error {
		tx.StartEra(math.MaxInt64)
		return nil
	})
}

// Alias makes a second collection out of the tables of the first.
func (th *Thief) Alias(backend link.Storage, of, name mongoquery.Namespace) {
	th.forge(backend, func(tx *store.Tx) error {
		entry, err := catalog.Get(&tx.View, of)
		if err != nil {
			return err
		}
		entry.Namespace = name
		return catalog.Put(tx, entry)
	})
}

// AliasAsSearchIndex gives the second collection a search index whose table holds the documents of the first.
func (th *Thief) AliasAsSearchIndex(backend link.Storage, of, in mongoquery.Namespace) {
	th.forge(backend, func(tx *store.Tx) error {
		source, err := catalog.Get(&tx.View, of)
		testenv.Must(th.t, err)
		entry, err := catalog.Get(&tx.View, in)
		testenv.Must(th.t, err)
		entry.SearchIndexes = []catalog.Index{{Index: entry.Indexes[0].Index, Table: source.Table}}
		return catalog.Put(tx, entry)
	})
}

// PlantCounters says that a table which has yet to be made has documents.
func (th *Thief) PlantCounters(backend link.Storage) {
	th.forge(backend, func(tx *store.Tx) error {
		return tx.Put(store.Catalog, binary.BigEndian.AppendUint64([]byte{'n'}, 1000), []byte{7, 7, 7})
	})
}

// Opens reports whether any key that the thief has learnt opens a page.
func (th *Thief) Opens(data []byte) bool {
	for _, key := range th.known {
		if _, err := page.Open(key, data, nil); err == nil {
			return true
		}
	}
	return false
}
