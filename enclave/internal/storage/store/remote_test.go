package store_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestASentLeafOpensItsOwnPageOnly(t *testing.T) {
	r := newRig(t, store.Options{})
	var table store.TableID
	_, err := r.Write(t.Context(), r.keys, func(tx *store.Tx) (err error) {
		table, err = tx.CreateTable(store.Columns)
		for id := uint64(1); id <= 20_000 && err == nil; id++ {
			err = tx.Put(table, tree.RecordKey(id), value.NewDoc(value.F("text", value.String(fmt.Sprintf("%0100d", id)))))
		}
		return err
	})
	must(t, err)
	r.fold()
	snapshot, err := r.Read(t.Context(), r.keys)
	must(t, err)
	defer snapshot.Close()

	open := func(encoded []byte) (*column.Batch, error) {
		leaves, err := store.DecodeLeaves(t.Context(), page.NewCache(r.storage, 0), encoded)
		must(t, err)
		return leaves[0].Open()
	}
	var sent [2][]byte
	for i, leaves := 0, snapshot.Leaves(table); i < len(sent); i++ {
		leaf, err := leaves.Next()
		must(t, err)
		sent[i], err = store.AppendLeaf(nil, leaf)
		must(t, err)
		own, err := leaf.Open()
		must(t, err)
		received, err := open(sent[i])
		must(t, err)
		want, err := own.Docs()
		must(t, err)
		got, err := received.Docs()
		must(t, err)
		if len(got) == 0 || !slices.EqualFunc(got, want, func(a, b value.Doc) bool { return bytes.Equal(a, b) }) {
			t.Errorf("the receiver of leaf %d reads other documents", i)
		}
	}

	first, second := pack.NewReader(sent[0]), pack.NewReader(sent[1])
	first.Bytes()
	if _, err := open(append(pack.Bytes(nil, second.Bytes()), first.Rest()...)); errcode.Of(err) != errcode.ChecksumMismatch {
		t.Errorf("the key of one page on the next gives %v, want an integrity error", err)
	}
}
