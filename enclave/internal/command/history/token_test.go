package history

import (
	"bytes"
	"testing"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func tokenDoc(data string) value.Doc { return value.NewDoc(value.F("_data", value.String(data))) }

func TestTokensSortInOrderAndReadBack(t *testing.T) {
	head := store.Stamp{Time: 0x64000001, Commit: 1<<32 + 7}
	at, tag := momentOf(head.Time, head.Commit), [8]byte{1, 2, 3, 4, 5, 6, 7, 0xAB}
	var previous []byte
	for _, want := range []token{
		{moment: momentOf(head.Time-1, 1<<32-1), ordinal: 9, tag: tag},
		{moment: at},
		{moment: at, ordinal: 1, tag: tag},
		{moment: at, ordinal: 1, tag: tag, fragment: 1},
		{moment: at, ordinal: 1, tag: tag, fragment: 2},
		{moment: at, ordinal: 1, tag: tag, invalidated: true},
		{moment: at, ordinal: 128},
		{moment: at, ordinal: 129},
		{moment: at, ordinal: 1<<32 - 1},
		After(head).token,
	} {
		got, err := Resume(want.doc(), true, head)
		if err != nil || got.token != want || bytes.Compare(previous, want.encode()) >= 0 {
			t.Errorf("%v became %X, after %X, and was read as %v, %v", want, want.encode(), previous, got.token, err)
		}
		previous = want.encode()
	}
}

func TestTokenBetweenEventsIsSpelledAsInMongoDB(t *testing.T) {
	if got := After(store.Stamp{Time: 0x64000001, Commit: 6}).Token(); !bytes.Equal(got, tokenDoc("8264000001000000072B0429296E04")) {
		t.Errorf("got %v", got)
	}
}

func TestTokenOfTheFirstReleaseResumes(t *testing.T) {
	got, err := Resume(tokenDoc("64000001"+"0000000000000007"+"00000002"+"01020304050607AB"+"00"), false, store.Stamp{})
	if want := (token{moment: momentOf(0x64000001, 7), ordinal: 2, tag: [8]byte{1, 2, 3, 4, 5, 6, 7, 0xAB}}); err != nil || got.token != want {
		t.Errorf("got %v, %v", got.token, err)
	}
}

func TestCutOrForeignTokenIsRefused(t *testing.T) {
	whole := token{moment: momentOf(1, 2), ordinal: 300, fragment: 2}.doc().Get("_data").Str()
	texts := []string{whole + "00", "8264000001000000072B0229296E04", "826400000100000007FF"}
	for n := range len(whole) {
		if n != 2*firstTokenSize {
			texts = append(texts, whole[:n])
		}
	}
	for _, text := range texts {
		if _, err := Resume(tokenDoc(text), true, store.Stamp{}); errcode.Of(err) != errcode.FailedToParse {
			t.Errorf("%q: %v", text, err)
		}
	}
}
