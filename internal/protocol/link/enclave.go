package link

import (
	"context"
	"io"
)

// ServeEnclave is the enclave's end of its stream to the host. It calls open once, with the host's
// Storage, which is usable from then on and implements [Workers] and [PartitionStore] too, and serves the result.
// It returns when the stream or ctx ends, having cancelled the requests in progress.
func ServeEnclave(ctx context.Context, stream io.ReadWriteCloser, open func(Storage) Enclave) error {
	c := newConn(stream, ErrHostDown)
	c.intake = &intake{adopted: make(chan struct{}, 1)}
	var enclave Enclave
	opened := make(chan struct{})
	go func() {
		enclave = open(remoteStorage{c})
		close(opened)
	}()
	return c.serve(ctx, func(ctx context.Context, o op, payload []byte) ([]byte, error) {
		<-opened
		return answerRequest(ctx, o, payload, (*decoder).call, enclave.Control, enclave.Query)
	})
}

// answerRequest serves the two methods that Host and Enclave share. They differ in the steps that
// come with a token: nodes or calls.
func answerRequest[Step any](
	ctx context.Context, o op, payload []byte, step func(*decoder) Step,
	control func(context.Context, []byte) ([]byte, error),
	query func(context.Context, []byte, []Step) ([]byte, error),
) ([]byte, error) {
	switch o {
	case opControl:
		return control(ctx, payload)
	case opQuery:
		d := &decoder{rest: payload}
		steps := list(d, maxNodes, func() Step { return step(d) })
		token := d.remainder()
		if err := d.finish(); err != nil {
			return nil, err
		}
		return query(ctx, token, steps)
	}
	return nil, ErrMalformed
}

// A RemoteEnclave is an Enclave at the other end of a stream. Once the stream has ended, its calls
// return ErrEnclaveDown.
type RemoteEnclave struct{ Peer }

// ConnectEnclave is the host's end of a stream to the enclave, to which it serves storage.
func ConnectEnclave(stream io.ReadWriteCloser, storage Storage) *RemoteEnclave {
	c := newConn(stream, ErrEnclaveDown)
	c.readLimit = maxCommit
	go c.read(context.Background(), storageServer{storage}.handle)
	return &RemoteEnclave{Peer{c}}
}

// Query implements Enclave.
func (e *RemoteEnclave) Query(ctx context.Context, token []byte, schedule []Call) ([]byte, error) {
	return e.conn.call(ctx, opQuery, appendList(make([]byte, 0, 64), schedule, appendCall), token)
}
