package token_test

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/policy"
)

var (
	key    = &secret.Key{1}
	order  = token.Order{Counter: 7, Endurance: 3, Clock: -5, Seen: []head.Stamp{{Era: 1, Boot: [16]byte{2}, Commit: 9}, {Commit: 3}}, Plan: [32]byte{4}, Command: extjson.Doc(`{"ping": 1}`)}
	answer = token.Answer{
		Ticket: []byte("ticket"), Newest: order.Seen[0],
		Outcome: proof.Outcome{Head: order.Seen[1], Uncommitted: true, Policy: 2, Cursor: -8, Batch: 1, Last: true},
		Called:  []int{0, 2, 1}, Seal: proof.Seal{Path: []byte("path"), Signature: []byte("signature")}, Result: extjson.Doc(`{"ok": 1}`),
	}
)

func TestAnswerIsBoundToItsOrder(t *testing.T) {
	sealed := token.SealAnswer(key, 7, &answer)
	if got, err := token.OpenAnswer(key, 7, sealed); err != nil || !reflect.DeepEqual(*got, answer) {
		t.Fatalf("got %+v: %v", got, err)
	}
	if _, err := token.OpenAnswer(key, 8, sealed); !errors.Is(err, token.ErrInvalid) {
		t.Errorf("it answers another counter: %v", err)
	}
}

func TestOpeningHidesTheLengthOfTheName(t *testing.T) {
	recipient, sizes := key.Recipient("test"), map[int]bool{}
	for _, name := range []string{"a", strings.Repeat("n", policy.MaxNameLength)} {
		want := token.Opening{SessionKey: *key, User: name, Share: make([]byte, 96)}
		pass, err := want.Seal(recipient.Public())
		if err != nil {
			t.Fatal(err)
		}
		sizes[len(pass)] = true
		if got, err := token.OpenOpening(recipient, pass); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("got %+v: %v", got, err)
		}
	}
	if len(sizes) != 1 {
		t.Errorf("sizes: %v", sizes)
	}
}

// FuzzToken reads bytes as a host could send them, and as a user with a session's key could seal them.
func FuzzToken(f *testing.F) {
	f.Add(token.Seal(token.WithTicket, []byte("ticket"), key, &order, token.Handover{}))
	f.Add(token.SealAnswer(key, 7, &answer))
	f.Add([]byte{1, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 1})
	f.Fuzz(func(t *testing.T, b []byte) {
		if parsed, err := token.Parse(b); err == nil {
			if got, _, err := parsed.Open(key); err == nil && (!reflect.DeepEqual(got, order) || string(parsed.Pass) != "ticket") {
				t.Fatalf("a forged token opened: %+v", got)
			}
		}
		if got, err := token.OpenAnswer(key, 7, b); err == nil && !reflect.DeepEqual(*got, answer) {
			t.Fatalf("a forged answer opened: %+v", got)
		}

		header := []byte{2, byte(token.WithTicket), 0}
		parsed, err := token.Parse(key.Seal(header, "qshield order v1", b, header))
		if err != nil {
			t.Fatal(err)
		}
		if got, _, err := parsed.Open(key); err == nil && !bytes.HasSuffix(b, got.Command) {
			t.Fatal("the command is not the end of the order")
		}
		if got, err := token.OpenAnswer(key, 7, key.Seal([]byte{1}, "qshield answer v1", b, []byte{7})); err == nil && len(got.Called) > len(b) {
			t.Fatal("the answer lists more calls than it has bytes")
		}
	})
}

func TestEveryNameOfAPolicyFitsAToken(t *testing.T) {
	recipient := key.Recipient("test")
	for length, fits := range map[int]bool{policy.MaxNameLength: true, token.MaxUser + 1: false} {
		pass, err := (&token.Opening{User: strings.Repeat("n", length)}).Seal(recipient.Public())
		testenv.Must(t, err)
		if _, err := token.OpenOpening(recipient, pass); (err == nil) != fits {
			t.Errorf("a name of %d bytes: %v", length, err)
		}
	}
}
