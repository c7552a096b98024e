// Package link defines what crosses into and out of the cloud, and carries it over byte streams.
//
// There are three interfaces: [Host], which proxies and the owner call; [Enclave], which the host
// calls; and [Storage], which the enclave calls back. In a cluster, a broker is also served [Workers],
// and a worker a [PartitionStore]. All that they carry is ciphertext, addresses and DAG shapes.
// An error crosses as one of this package's sentinels, never as text.
//
// A stream carries any number of concurrent calls in both directions, as frames:
//
//	+------------+--------+--------+------------------+
//	| length (4) | id (8) | op (1) | payload (length) |
//	+------------+--------+--------+------------------+
//
// Integers are big-endian. A request's op names a method. Its answer repeats the id, with a result
// or a one-byte error code. A cancel frame repeats the id of a request that is no longer wanted.
// Within a payload, numbers are unsigned varints, and lists and byte strings follow their length.
package link

import "context"

const (
	// MaxPage is the size of the largest page.
	MaxPage = 512 << 10
	// MaxMessage is the size of the largest token, control message or answer to either.
	MaxMessage = 64 << 20
	// MaxHeads is the most heads in one answer from [Storage.Heads].
	MaxHeads = 1 << 16
	// HeadsBytes ends such an answer too, with the head that brings it to this size.
	HeadsBytes = 8 << 20
)

// An Address names a page: it is the SHA-256 of the page's ciphertext.
type Address [32]byte

// A Page is an immutable piece of ciphertext.
type Page struct {
	Address Address
	Data    []byte
}

// An Attempt names one try at a commit: the enclave boot that made it, and the commit's number.
type Attempt struct {
	Boot   [16]byte
	Commit uint64
}

// A Commit adds a head, whose number is one more than the last one's.
type Commit struct {
	Attempt Attempt
	// Pages are new pages that were not staged before.
	Pages []Page
	// Dead are the pages that the old head reaches and the new one does not.
	Dead []Address
	// Previous is the SHA-256 of the old head, or zero if there is none.
	Previous [32]byte
	Head     []byte
	// LogStart is the first commit whose head this one still needs.
	LogStart uint64
}

// A Node is one operator in the shape of a DAG. Inputs are positions of other nodes.
type Node struct {
	Kind   byte
	Inputs []int
}

// A Call runs one node. The i-th call of a schedule yields state i+1. Parents are the states that
// it consumes; state 0 is the unlocked token, the parent of every node without inputs.
type Call struct {
	Node    int
	Kind    byte
	Parents []int
}

// Storage is what the host serves to the enclave. Callers must not change the bytes that they
// pass or receive.
type Storage interface {
	// Head returns the current head, or nil if there is none.
	Head(ctx context.Context) ([]byte, error)
	// Heads returns the heads that are kept, from a commit's on, or as many as fit one answer.
	Heads(ctx context.Context, from uint64) ([][]byte, error)
	// Pages returns the data at each address, nil for a missing page. They may share their memory.
	Pages(ctx context.Context, addresses []Address) ([][]byte, error)
	// Stage makes pages durable before any head refers to them.
	Stage(ctx context.Context, attempt Attempt, pages []Page) error
	// Commit makes the pages and the dead list durable, then adds the head. It succeeds if the head
	// is already the new one, and returns ErrFenced if it is neither that nor the previous one. After
	// any other error the outcome is unknown, and the same commit may be sent again.
	Commit(ctx context.Context, commit Commit) error
	// Discard drops staged pages that no head will ever refer to.
	Discard(ctx context.Context, addresses []Address) error
	// Release says that no snapshot is older than the given commit, so that the pages made dead by
	// commits up to it may go, and the heads from before its log.
	Release(ctx context.Context, oldest uint64) error
	// Sweep follows a boot's first commit and precedes its first Release. The lineage holds each boot
	// with its first commit, oldest first. Pages and dead lists tagged with an earlier boot, and a
	// commit not below the next boot's first, are orphans. So is all that a boot which is not in the
	// lineage has left, so a lineage that starts at commit 1 must have every boot that committed.
	Sweep(ctx context.Context, lineage []Attempt) error
	// Sealed returns the enclave's sealed file, or nil if there is none.
	Sealed(ctx context.Context) ([]byte, error)
	// SaveSealed replaces the sealed file, atomically and durably.
	SaveSealed(ctx context.Context, sealed []byte) error
}

// Enclave is what the enclave serves to the host.
type Enclave interface {
	// Control exchanges a message that is not a query, such as attestation or provisioning.
	Control(ctx context.Context, message []byte) ([]byte, error)
	// Query unlocks a token, runs the scheduled calls, and returns the sealed result and proof.
	Query(ctx context.Context, token []byte, schedule []Call) ([]byte, error)
}

// An InstanceReporter is a Host that says when its enclave may have been replaced. Nothing trusts it: it
// only spares a client from asking the enclave.
type InstanceReporter interface {
	// Instance returns a number that changes whenever the enclave restarts, or zero if it does not know.
	Instance() uint64
}

// InstanceOf returns what a host reports, or zero if it is no InstanceReporter.
func InstanceOf(host Host) uint64 {
	if reporter, ok := host.(InstanceReporter); ok {
		return reporter.Instance()
	}
	return 0
}

// Host is what the host serves to proxies and to the owner.
type Host interface {
	// Control passes a message to the enclave and returns its answer.
	Control(ctx context.Context, message []byte) ([]byte, error)
	// Query schedules a DAG of the given shape, and returns the enclave's answer.
	Query(ctx context.Context, token []byte, shape []Node) ([]byte, error)
}
