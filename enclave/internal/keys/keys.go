// Package keys holds, with the packages below it, every secret of the enclave. The rest of the enclave
// gets handles, which encrypt and decrypt but do not show a key.
//
//	gate       opens tokens and tickets, and joins two shares into a [Root]
//	identity   the signing key, provisioning and the sealed state
//	replay     admits each token once
//	simulated  the stand-in for hardware that attests and seals
//	workerkeys the keys and messages between a broker and its workers
//
// This package has the keys of stored data:
//
//	[Deployment]  seals the head and the charter. It lasts as long as the enclave, and opens no data
//	[Root]        seals the log and wraps each data key. It is closed when its request ends
//	[Data]        gives each page of one table a key of its own. It dies with its Root
//
// A key leaves in one way only: [Data.ExportPage] gives a worker the key of a single page.
//
// Nothing here links the query language, and no other package of the enclave can name a key or a
// share. testing/imports enforces both.
package keys

import (
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

// ErrClosed reports the use of a key after the end of its request, which is a bug.
var ErrClosed = errcode.New(errcode.InternalError, "a key was used after its request had ended")

// ErrOpen means that a message was altered, or sealed under another key.
var ErrOpen = secret.ErrOpen

// An Owner derives keys from the owner's secret, for reading a backend on the owner's own machine.
type Owner interface {
	DeploymentKey(generation [16]byte) *secret.Key
	// RootKey fails unless the owner accepts the charter, as that of a head of this generation.
	RootKey(generation [16]byte, signedCharter []byte) (*secret.Key, error)
}
