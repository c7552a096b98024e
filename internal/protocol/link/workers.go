package link

import "context"

// Workers is what a host with a cluster serves to its enclave, beside Storage.
type Workers interface {
	// ClaimFor reserves an idle worker for a few seconds, and passes it the broker's challenge. It
	// returns the zero Claim if none is idle.
	ClaimFor(ctx context.Context, challenge []byte) (Claim, error)
	// Work gives a claimed worker its sealed task, and returns its sealed answer.
	Work(ctx context.Context, address string, task []byte) ([]byte, error)
}

// A Claim is a worker that waits for one task.
type Claim struct {
	// Address is where the host reaches it.
	Address string
	// Offer is its own answer to [AskOffer].
	Offer []byte
}

// A worker is an [Enclave] too. Its Query takes a task in place of a token, and no schedule. Of its
// Storage it uses only Pages and the [PartitionStore]. These are its control messages.
const (
	// AskOffer, followed by a challenge, asks for its attestation and a key for the next task.
	AskOffer = "offer"
	// AskAlive asks for an empty answer.
	AskAlive = "alive"
)

// ClaimFor implements Workers.
func (s remoteStorage) ClaimFor(ctx context.Context, challenge []byte) (Claim, error) {
	answer, err := s.conn.call(ctx, opClaim, challenge)
	if err != nil {
		return Claim{}, err
	}
	d := &decoder{rest: answer}
	claim := Claim{Address: d.workerAddress(), Offer: d.remainder()}
	return claim, d.finish()
}

// Work implements Workers.
func (s remoteStorage) Work(ctx context.Context, address string, task []byte) ([]byte, error) {
	return s.conn.call(ctx, opWork, appendBytes(nil, []byte(address)), task)
}

func (s storageServer) relay(ctx context.Context, o op, d *decoder) ([]byte, error) {
	workers, ok := s.storage.(Workers)
	if !ok {
		return nil, ErrUnavailable
	}
	if o == opClaim {
		claim, err := workers.ClaimFor(ctx, d.remainder())
		return append(appendBytes(nil, []byte(claim.Address)), claim.Offer...), err
	}
	address, task := d.workerAddress(), d.remainder()
	if err := d.finish(); err != nil {
		return nil, err
	}
	return workers.Work(ctx, address, task)
}

func (d *decoder) workerAddress() string { return string(d.take(d.number(len(d.rest)))) }
