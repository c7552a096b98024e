package store_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

// silent is a storage that answers only the first commit.
type silent struct{ *linktest.Storage }

func (s silent) Commit(ctx context.Context, c link.Commit) error {
	if c.Attempt.Commit == 1 {
		return s.Storage.Commit(ctx, c)
	}
	<-ctx.Done()
	return ctx.Err()
}

func TestACommitIsGivenUpAfterTwentySeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		storage := silent{linktest.NewStorage()}
		s := store.New(storage, keys.NewDeployment([16]byte{}, secret.NewKey()), nil, store.Options{})
		must(t, s.Boot(t.Context(), storage))
		began := time.Now()
		_, err := s.Write(t.Context(), keys.NewRoot(secret.NewKey()), func(tx *store.Tx) error { return tx.Put(store.Catalog, []byte("k"), []byte("v")) })
		if waited := time.Since(began).Round(time.Second); errcode.Of(err) != errcode.HostUnreachable || waited != 20*time.Second {
			t.Errorf("after %v: %v", waited, err)
		}
		time.Sleep(time.Hour) // of the test's own clock, for the store's timers to run out
	})
}

func TestAnAtomicWriteHasALimit(t *testing.T) {
	r, shared, accepted := newRig(t, store.Options{}), make([]byte, 1<<20), 0
	_, err := r.Write(t.Context(), r.keys, func(tx *store.Tx) error {
		for ; accepted < 1000; accepted++ {
			if err := tx.Put(store.Catalog, fmt.Append(nil, accepted), shared); err != nil {
				return err
			}
		}
		return errors.New("no limit")
	})
	if errcode.Of(err) != errcode.TransactionTooLarge || accepted != 383 {
		t.Errorf("after %d MiB: %v", accepted, err)
	}
}
