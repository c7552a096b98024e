// Package storetest gives tests a store in memory.
package storetest

import (
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
)

// New returns an empty, writable store and its keys.
func New(t testing.TB) (*store.Store, *keys.Root) {
	t.Helper()
	return Over(t, linktest.NewStorage(), store.Options{})
}

// Over is New for a test that watches the storage or tunes the store.
func Over(t testing.TB, storage link.Storage, options store.Options) (*store.Store, *keys.Root) {
	t.Helper()
	s := store.New(storage, keys.NewDeployment([16]byte{}, secret.NewKey()), nil, options)
	if err := s.Boot(t.Context(), storage); err != nil {
		t.Fatal(err)
	}
	return s, keys.NewRoot(secret.NewKey())
}
