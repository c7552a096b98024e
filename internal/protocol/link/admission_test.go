package link

import (
	"context"
	"io"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// adopter is an Enclave that adopts a large request only once a small one has come.
type adopter struct {
	Enclave
	pending, released atomic.Int32
	// small gets a signal from each small request, which a large one waits for.
	small chan struct{}
}

func (a *adopter) Query(ctx context.Context, token []byte, _ []Call) ([]byte, error) {
	if len(token) < smallFrame {
		a.small <- struct{}{}
		return nil, nil
	}
	a.pending.Add(1)
	<-a.small
	a.pending.Add(-1)
	if !Adopt(ctx, func() { a.released.Add(1) }) {
		return nil, io.ErrUnexpectedEOF
	}
	return nil, nil
}

func TestSmallRequestsPassOneThatIsInNoAccount(t *testing.T) {
	hostEnd, enclaveEnd := net.Pipe()
	served := &adopter{small: make(chan struct{})}
	go func() { _ = ServeEnclave(t.Context(), enclaveEnd, func(Storage) Enclave { return served }) }()
	remote := ConnectEnclave(hostEnd, nil)
	defer remote.Close()
	query := func(size int) {
		if _, err := remote.Query(t.Context(), make([]byte, size), nil); err != nil {
			t.Error(err)
		}
	}
	var large sync.WaitGroup
	large.Go(func() { query(pendingBytes + 1) })
	for served.pending.Load() == 0 {
		runtime.Gosched()
	}
	query(1)
	large.Wait()

	// Now the large ones need no small one to go on, and come all at once.
	close(served.small)
	for range 8 {
		large.Go(func() { query(pendingBytes + 1) })
	}
	large.Wait()
	for served.released.Load() < 9 {
		runtime.Gosched()
	}
}

func TestTheIntakeHoldsALargeRequestBackUntilTheLastIsAdopted(t *testing.T) {
	in := &intake{adopted: make(chan struct{}, 1)}
	ctx := in.enter(t.Context(), pendingBytes+1)
	var adopted atomic.Bool
	admitted := make(chan bool)
	go func() { admitted <- in.await(smallFrame+1) && adopted.Load() }()
	for range 1000 {
		runtime.Gosched()
	}
	adopted.Store(true)
	Adopt(ctx, nil)
	if !<-admitted {
		t.Error("it was read too early, or not at all")
	}
}
