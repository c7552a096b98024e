package monitor

import (
	"bytes"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/value"
)

func TestEntryOpensOnlyUnderItsKeysDuringARequest(t *testing.T) {
	key, doc := secret.NewKey(), value.NewDoc(value.F("filter", value.String("a private literal")))
	root := keys.NewRoot(key)
	sealed, err := Seal(root, doc)
	if root.Close(); err != nil || bytes.Contains(sealed, []byte("private")) {
		t.Fatalf("sealed as %q, %v", sealed, err)
	}
	if _, err := sealed.Open(root); err == nil {
		t.Error("it opened after the request")
	}
	if got, err := sealed.Open(keys.NewRoot(secret.NewKey())); got != nil || err != nil {
		t.Errorf("after a rotation, got %v, %v", got, err)
	}
	if got, err := sealed.Open(keys.NewRoot(key)); !bytes.Equal(got, doc) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestOldEntriesMakeRoomForOneUserOnly(t *testing.T) {
	p := NewProfiler()
	p.Record("bo", "d", Sealed("kept"), true, true)
	for i := range 100 {
		p.Record("ana", "d", bytes.Repeat([]byte{byte(i)}, profileBytes/16), true, true)
	}
	profile := p.Profile("ana", "d")
	log, total := p.SlowLog("ana")
	if len(profile) != 16 || profile[0][0] != 84 || len(log) != 4 || total != 100 || len(p.Profile("bo", "d")) != 1 {
		t.Errorf("%d entries in the profile, and %d of %d in the log", len(profile), len(log), total)
	}
}
