package client_test

import (
	"crypto/ed25519"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/testsupport/testenv"
)

func stamp(boot byte, commit uint64) head.Stamp {
	return head.Stamp{Boot: [16]byte{boot}, Commit: commit}
}

func load(t *testing.T, path string) *client.Memory {
	m, err := client.LoadMemory(path)
	testenv.Must(t, err)
	return m
}

func TestProcessesShareTheirHeads(t *testing.T) {
	path := filepath.Join(t.TempDir(), "head.json")
	first, second := load(t, path), load(t, path)
	expect := func(when string, m *client.Memory, want ...head.Stamp) {
		t.Helper()
		if !slices.Equal(m.Heads(), want) {
			t.Errorf("%s: %v, want %v", when, m.Heads(), want)
		}
	}
	first.See(stamp(1, 9))
	second.See(stamp(2, 5))
	testenv.Must(t, second.Save())
	testenv.Must(t, first.Save())
	expect("a higher commit does not replace another boot's", second, stamp(1, 9), stamp(2, 5))
	expect("nor in the file", load(t, path), stamp(1, 9), stamp(2, 5))

	first.See(stamp(3, 11), first.Heads()...)
	testenv.Must(t, first.Save())
	expect("once an enclave descends from both", load(t, path), stamp(3, 11))
}

func TestDamagedFileIsRefusedByName(t *testing.T) {
	path := filepath.Join(t.TempDir(), "head.json")
	testenv.Must(t, os.WriteFile(path, []byte("{"), 0o600))
	if _, err := client.LoadMemory(path); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyTheOwnerRetiresABuild(t *testing.T) {
	public, private, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	_, stranger, err := ed25519.GenerateKey(nil)
	testenv.Must(t, err)
	path := filepath.Join(t.TempDir(), "head.json")
	m := load(t, path)
	m.Retire(public, []proof.Retirement{proof.Retire(private, []byte("old")), proof.Retire(stranger, []byte("new")), nil})
	testenv.Must(t, m.Save())
	if later := load(t, path); !later.Retired([]byte("old")) || later.Retired([]byte("new")) || !later.WithoutHeads().Retired([]byte("old")) {
		t.Error("the next process does not know exactly the build that the owner retired")
	}
}
