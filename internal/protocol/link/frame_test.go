package link

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"reflect"
	"testing"
)

func encodeFrame(t testing.TB, f frame) []byte {
	var encoded bytes.Buffer
	w := frameWriter{buffer: bufio.NewWriter(&encoded)}
	if err := w.write(f.id, f.op, f.payload); err != nil {
		t.Fatal(err)
	}
	return encoded.Bytes()
}

func TestOversizedFrameIsRefusedByItsHeader(t *testing.T) {
	header := bytes.Repeat([]byte{0xFF}, headerSize)
	if _, err := readFrame(bufio.NewReader(bytes.NewReader(header)), maxPayload, nil); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

// commitRecorder is a Storage that keeps the one commit it is sent.
type commitRecorder struct {
	Storage
	commit Commit
}

func (r *commitRecorder) Commit(_ context.Context, c Commit) error {
	r.commit = c
	return nil
}

// FuzzFrame checks that whatever is accepted as a frame, a schedule or a commit encodes back to the
// same thing, and that nothing else does more than fail.
func FuzzFrame(f *testing.F) {
	f.Add(encodeFrame(f, frame{1, opQuery, appendList(nil, []Call{{Node: 1, Kind: 2, Parents: []int{0, 300}}}, appendCall)}))
	commit := Commit{Dead: []Address{{1}}, Pages: []Page{{Address{2}, []byte("page")}}, Head: []byte("head")}
	f.Add(encodeFrame(f, frame{2, opCommit, bytes.Join(commitParts(commit), nil)}))
	f.Add(encodeFrame(f, frame{3, opQuery, bytes.Repeat([]byte{0xFF}, 12)}))
	f.Fuzz(func(t *testing.T, input []byte) {
		got, err := readFrame(bufio.NewReader(bytes.NewReader(input)), maxPayload, nil)
		if err != nil {
			return
		}
		if !bytes.HasPrefix(input, encodeFrame(t, got)) {
			t.Error("the frame does not encode to its bytes")
		}
		if calls, err := decodeSchedule(t.Context(), got.payload); err == nil {
			if again, err := decodeSchedule(t.Context(), appendList(nil, calls, appendCall)); err != nil || !reflect.DeepEqual(again, calls) {
				t.Errorf("schedule %v became %v, %v", calls, again, err)
			}
		}
		if commit, err := decodeCommit(t.Context(), got.payload); err == nil {
			if again, err := decodeCommit(t.Context(), bytes.Join(commitParts(commit), nil)); err != nil || !reflect.DeepEqual(again, commit) {
				t.Errorf("commit %v became %v, %v", commit, again, err)
			}
		}
	})
}

func decodeSchedule(ctx context.Context, payload []byte) (calls []Call, err error) {
	_, err = answerRequest(ctx, opQuery, payload, (*decoder).call, nil, func(_ context.Context, _ []byte, steps []Call) ([]byte, error) {
		calls = steps
		return nil, nil
	})
	return calls, err
}

func decodeCommit(ctx context.Context, payload []byte) (Commit, error) {
	var recorder commitRecorder
	_, err := storageServer{&recorder}.handle(ctx, opCommit, payload)
	return recorder.commit, err
}

func TestACommitFrameHasRoomForSixtyMillionDeadPages(t *testing.T) {
	for pages, want := range map[uint32]error{60_000_000: io.EOF, 70_000_000: ErrTooLarge} {
		header := append(binary.BigEndian.AppendUint32(nil, pages*uint32(len(Address{}))), make([]byte, headerSize-4)...)
		if _, err := readFrame(bufio.NewReader(bytes.NewReader(header)), maxCommit, nil); !errors.Is(err, want) {
			t.Errorf("the header for %d pages: got %v, want %v", pages, err, want)
		}
	}
}
