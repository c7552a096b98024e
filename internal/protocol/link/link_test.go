package link_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
)

// A scripted enclave answers control messages with a function, and queries with their arguments.
type scripted func(context.Context, []byte) ([]byte, error)

func (s scripted) Control(ctx context.Context, message []byte) ([]byte, error) {
	return s(ctx, message)
}

func (scripted) Query(_ context.Context, token []byte, schedule []link.Call) ([]byte, error) {
	return fmt.Appendf(nil, "%s %v", token, schedule), nil
}

func echo(_ context.Context, message []byte) ([]byte, error) { return message, nil }

// connect joins an enclave to a host's storage, and returns what each side sees of the other.
func connect(t *testing.T, enclave link.Enclave) (*link.RemoteEnclave, link.Storage) {
	hostEnd, enclaveEnd := net.Pipe()
	opened := make(chan link.Storage, 1)
	go func() {
		_ = link.ServeEnclave(t.Context(), enclaveEnd, func(s link.Storage) link.Enclave {
			opened <- s
			return enclave
		})
	}()
	return link.ConnectEnclave(hostEnd, linktest.NewStorage()), <-opened
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestScheduleCrosses(t *testing.T) {
	schedule, err := link.Schedule([]link.Node{{Kind: 1}, {Kind: 1}, {Kind: 5, Inputs: []int{1, 0}}})
	check(t, err)
	enclave, _ := connect(t, scripted(echo))
	got, err := enclave.Query(t.Context(), []byte("token"), schedule)
	if want := "token [{0 1 [0]} {1 1 [0]} {2 5 [2 1]}]"; err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestScheduleRefusesCyclesAndStrayEdges(t *testing.T) {
	for _, input := range []int{-1, 1, 2} {
		if _, err := link.Schedule([]link.Node{{}, {Inputs: []int{input}}}); !errors.Is(err, link.ErrMalformed) {
			t.Errorf("input %d: got %v", input, err)
		}
	}
}

func TestConcurrentCallsGetTheirOwnAnswers(t *testing.T) {
	const calls = 200
	var arrived, callers sync.WaitGroup
	arrived.Add(calls)
	enclave, _ := connect(t, scripted(func(_ context.Context, message []byte) ([]byte, error) {
		arrived.Done()
		arrived.Wait()
		return message, nil
	}))
	for i := range calls {
		callers.Go(func() {
			message := bytes.Repeat([]byte(strconv.Itoa(i)), i*100)
			if got, err := enclave.Control(t.Context(), message); err != nil || !bytes.Equal(got, message) {
				t.Errorf("call %d: got %d bytes, %v", i, len(got), err)
			}
		})
	}
	callers.Wait()
}

func TestOnlyAnErrorsKindCrosses(t *testing.T) {
	for _, kind := range []error{link.ErrFenced, link.ErrUnavailable, link.ErrDiskFull, link.ErrEnclaveDown, context.Canceled, io.EOF} {
		enclave, _ := connect(t, scripted(func(context.Context, []byte) ([]byte, error) {
			return nil, fmt.Errorf("secret: %w", kind)
		}))
		want := kind
		if errors.Is(kind, io.EOF) {
			want = link.ErrFailed
		}
		if _, err := enclave.Control(t.Context(), nil); !errors.Is(err, want) || err.Error() != want.Error() {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestInterruptionReachesBothSides(t *testing.T) {
	for _, want := range []error{context.Canceled, link.ErrEnclaveDown} {
		started, stopped := make(chan struct{}), make(chan struct{})
		enclave, _ := connect(t, scripted(func(ctx context.Context, _ []byte) ([]byte, error) {
			close(started)
			<-ctx.Done()
			close(stopped)
			return nil, ctx.Err()
		}))
		ctx, cancel := context.WithCancel(t.Context())
		interrupt := map[error]func(){context.Canceled: cancel, link.ErrEnclaveDown: enclave.Close}[want]
		go func() {
			<-started
			interrupt()
		}()
		if _, err := enclave.Control(ctx, nil); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
		<-stopped
		cancel()
	}
}

func TestSizeLimit(t *testing.T) {
	enclave, _ := connect(t, scripted(echo))
	if _, err := enclave.Control(t.Context(), make([]byte, link.MaxMessage+2<<20)); !errors.Is(err, link.ErrTooLarge) {
		t.Errorf("an oversized message gave %v", err)
	}
	if got, err := enclave.Control(t.Context(), make([]byte, link.MaxMessage)); err != nil || len(got) != link.MaxMessage {
		t.Errorf("the largest message gave %d bytes, %v", len(got), err)
	}
}

func TestStorageCrosses(t *testing.T) {
	_, storage := connect(t, scripted(echo))
	ctx := t.Context()
	if head, err := storage.Head(ctx); head != nil || err != nil {
		t.Fatalf("an empty store's head is %v, %v", head, err)
	}
	// More pages than one frame holds, in either direction.
	first := link.Commit{Attempt: link.Attempt{Boot: [16]byte{1}, Commit: 1}, Head: []byte("first")}
	var addresses []link.Address
	var want [][]byte
	for i := range byte(140) {
		page := link.Page{Address: link.Address{i}, Data: bytes.Repeat([]byte{i}, link.MaxPage)}
		first.Pages, addresses, want = append(first.Pages, page), append(addresses, page.Address), append(want, page.Data)
	}
	check(t, storage.Commit(ctx, first))
	second := link.Commit{Attempt: link.Attempt{Boot: [16]byte{2}, Commit: 2}, Head: []byte("second"), Dead: addresses[:1]}
	if err := storage.Commit(ctx, second); !errors.Is(err, link.ErrFenced) {
		t.Fatalf("a commit on the wrong head gave %v", err)
	}
	second.Previous = sha256.Sum256(first.Head)
	second.Dead = append(slices.Repeat([]link.Address{{254}}, link.MaxMessage/30), second.Dead...) // more than another frame may hold
	orphan := link.Page{Address: link.Address{255}, Data: []byte("orphan")}
	check(t, storage.Stage(ctx, link.Attempt{Boot: first.Attempt.Boot, Commit: 2}, []link.Page{orphan}))
	check(t, storage.Commit(ctx, second))
	check(t, storage.Sweep(ctx, []link.Attempt{first.Attempt, second.Attempt}))
	check(t, storage.Release(ctx, 2))
	check(t, storage.Discard(ctx, addresses[1:2]))
	want[0], want[1] = nil, nil
	if got, err := storage.Pages(ctx, append(addresses, orphan.Address)); err != nil || !reflect.DeepEqual(got, append(want, nil)) {
		t.Errorf("the pages differ; error %v", err)
	}
	check(t, storage.SaveSealed(ctx, []byte("sealed")))
	if sealed, err := storage.Sealed(ctx); err != nil || string(sealed) != "sealed" {
		t.Errorf("the sealed file is %q, %v", sealed, err)
	}
}
