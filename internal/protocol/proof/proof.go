// Package proof builds and checks the signed statement that comes with each reply. docs/proof.md
// specifies its bytes.
package proof

import (
	"crypto/sha256"
	"encoding/binary"
	"sync"

	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/mongoquery/value"
)

// The versions of a statement. They differ in meaning alone: one of UncommittedVersion is about data that
// may never exist, and has another number so that a verifier which cannot tell refuses it.
const (
	Version            = 1
	UncommittedVersion = 2
)

// Field is the name of the proof in a reply.
const Field = "proof"

// An Outcome is the part of a statement that only the enclave knows.
type Outcome struct {
	// Head is the data version that was read or written.
	Head head.Stamp
	// Policy is the version of the policy that was applied.
	Policy uint64
	// Cursor is the cursor that the reply belongs to, even in its last batch, or zero.
	Cursor int64
	// Batch counts a cursor's replies from zero, and Last is set on the final one.
	Batch uint64
	Last  bool
	// Uncommitted is set if the reply may show writes that the head does not hold.
	Uncommitted bool
	// Parts lists what workers did for this reply, as [Part] gives it. It is nil if none ran.
	Parts value.Array
}

// A Statement says that an enclave gave a user a result for a command.
type Statement struct {
	Certificate *Certificate
	User        string
	Session     [16]byte
	Counter     uint64
	Command     [sha256.Size]byte // see [HashCommand]
	Plan        [32]byte
	// Trace is the states of the operator calls.
	Trace value.Array
	// Clock is the time that the user gave, as a date. Proofs of the first release have none.
	Clock value.Value
	Outcome
	Result value.Doc
}

// Encode returns the document that is signed.
func (s *Statement) Encode() value.Doc {
	bytes := func(b []byte) value.Value { return value.Binary(0, b) }
	result := sha256.Sum256(s.Result)
	parts := value.Missing
	if len(s.Parts) > 0 {
		parts = s.Parts.Value()
	}
	version, uncommitted := int32(Version), value.Missing
	if s.Uncommitted {
		version, uncommitted = UncommittedVersion, value.Bool(true)
	}
	return value.NewDoc(
		value.F("version", value.Int32(version)),
		value.F("platform", value.String(s.Certificate.Platform)),
		value.F("measurement", bytes(s.Certificate.Measurement)),
		value.F("deployment", bytes(s.Certificate.Deployment[:])),
		value.F("user", value.String(s.User)),
		value.F("token", bytes(binary.BigEndian.AppendUint64(s.Session[:], s.Counter))),
		value.F("command", bytes(s.Command[:])),
		value.F("plan", bytes(s.Plan[:])),
		value.F("trace", s.Trace.Value()),
		value.F("head", value.NewDoc(
			value.F("era", value.Int(int64(s.Head.Era))),
			value.F("boot", bytes(s.Head.Boot[:])),
			value.F("commit", value.Int(int64(s.Head.Commit))),
		).Value()),
		value.F("policy", value.Int(int64(s.Policy))),
		value.F("cursor", value.Int64(s.Cursor)),
		value.F("batch", value.Int(int64(s.Batch))),
		value.F("last", value.Bool(s.Last)),
		value.F("result", bytes(result[:])),
		value.F("parts", parts),
		value.F("clock", s.Clock),
		value.F("uncommitted", uncommitted),
	)
}

// Part says that the worker with this attested key ran one part of one of a reply's scans.
func Part(scan, part int, worker []byte) value.Value {
	return value.NewDoc(
		value.F("scan", value.Int32(int32(scan))),
		value.F("part", value.Int32(int32(part))),
		value.F("worker", value.Binary(0, worker)),
	).Value()
}

// Assemble returns the proof as a reply carries it.
func Assemble(statement value.Doc, seal Seal, certificate *Certificate) value.Doc {
	return value.NewDoc(
		value.F("statement", statement.Value()),
		value.F("path", value.Binary(0, seal.Path)),
		value.F("signature", value.Binary(0, seal.Signature)),
		value.F("certificate", value.Binary(0, certificate.Signed)),
	)
}

// HashCommand returns a function that gives a command's hash. A large command is hashed meanwhile.
func HashCommand(command value.Doc) func() [sha256.Size]byte {
	const large = 256 << 10
	hash := sync.OnceValue(func() [sha256.Size]byte { return sha256.Sum256(command) })
	if len(command) >= large {
		go hash()
	}
	return hash
}
