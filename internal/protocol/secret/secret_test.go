package secret_test

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"testing"

	"example.com/qshield/internal/protocol/secret"
)

func TestSealedMessageOpensOnlyAsItWasSealed(t *testing.T) {
	key, message, context := secret.NewKey(), []byte("message"), []byte("context")
	sealed := key.Seal(nil, "purpose", message, context)
	if got, err := key.Open("purpose", sealed, context); err != nil || !bytes.Equal(got, message) {
		t.Fatalf("got %q: %v", got, err)
	}
	if bytes.Equal(sealed[secret.SaltSize:], key.Seal(nil, "purpose", message, context)[secret.SaltSize:]) {
		t.Error("sealing twice gives the same ciphertext")
	}
	refuse := func(why string, key *secret.Key, purpose string, sealed, context []byte) {
		if _, err := key.Open(purpose, sealed, context); err == nil {
			t.Errorf("it opens with %s", why)
		}
	}
	refuse("another key", secret.NewKey(), "purpose", sealed, context)
	refuse("another purpose", key, "other", sealed, context)
	refuse("another context", key, "purpose", sealed, nil)
	for i := range sealed {
		refuse("its end cut off", key, "purpose", sealed[:i], context)
		sealed[i] ^= 1
		refuse("a flipped bit", key, "purpose", sealed, context)
		sealed[i] ^= 1
	}
}

func TestRecipientIsDeterminedByItsKey(t *testing.T) {
	key := secret.NewKey()
	sealed, err := secret.SealTo(key.Recipient("mail").Public(), "letter", []byte("hello"))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := key.Recipient("mail").Open("letter", sealed); err != nil || string(got) != "hello" {
		t.Errorf("got %q: %v", got, err)
	}
	if _, err := key.Recipient("other").Open("letter", sealed); err == nil {
		t.Error("another recipient opened it")
	}
}

func TestDeriveIsHKDFExpand(t *testing.T) {
	for length := range 200 {
		key, context := secret.NewKey(), bytes.Repeat([]byte{byte(length)}, length)
		want, err := hkdf.Expand(sha256.New, key[:], "purpose\x00"+string(context), len(key))
		if got := key.Derive("purpose", context); err != nil || !bytes.Equal(got[:], want) {
			t.Errorf("with %d bytes of context: got %x, want %x: %v", length, got, want, err)
		}
	}
}
