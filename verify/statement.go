package verify

import (
	"crypto/sha256"
	"fmt"
	"time"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A Statement is what a genuine proof says.
type Statement struct {
	// Platform and Measurement name the enclave that the owner attested.
	Platform    string
	Measurement []byte
	// Deployment is the generation of the owner's keys. A full rotation changes it, and proofs of
	// earlier generations still verify.
	Deployment [16]byte

	// User is who asked. If Policy is zero, the enclave refused the request without accepting a share,
	// and anyone could have given that name.
	User string
	// Token identifies the request.
	Token [24]byte
	// Command, Plan and Result are SHA-256 hashes.
	Command, Plan, Result [32]byte
	// Trace is the operator calls that the enclave admitted. A state's id is its position.
	Trace []State

	// Head is the data version that was read or written, and Policy the version of the policy.
	Head   Head
	Policy int64
	// Cursor is the cursor that the reply belongs to, or zero. Batch counts its replies from zero, and
	// Last is set on the final one.
	Cursor, Batch int64
	Last          bool

	// Clock is the time that the user gave for the request. $$NOW, $currentDate and expiry follow it, and
	// the user can set it at will. It is zero in proofs of the first release, which do not say.
	Clock time.Time
	// Uncommitted is set if the reply may show writes that Head does not hold.
	Uncommitted bool

	// Document is the signed BSON, which may have further fields.
	Document []byte
}

// A Head is a version of the stored data. Heads are ordered by Era, then Commit.
type Head struct {
	// Era rises when the owner accepts a restored backup.
	Era int64
	// Boot is the run of the enclave that wrote the head.
	Boot   [16]byte
	Commit int64
}

// A State is the output of one operator. The first of a trace is the unlocked token.
type State struct {
	Operator string
	// Parents are the ids of the states that the operator consumed, all earlier than its own.
	Parents []int
	// Parameters is a BSON document.
	Parameters []byte
	// Endurance is how many further calls the token paid for.
	Endurance int64
}

// CheckCommand returns nil if the statement answers exactly this command: the bytes that the driver
// sent, with $db, lsid and whatever else it added. A driver's command monitor shows them.
func (s *Statement) CheckCommand(command []byte) error {
	if sha256.Sum256(command) != s.Command {
		return fmt.Errorf("%w: the proof is for other bytes than this command's", ErrCommand)
	}
	return nil
}

// CheckPlan returns nil if the enclave admitted the whole plan that this command compiles to. The
// command needs its $db, and nothing else that a driver adds.
//
// It is weaker than [Statement.CheckCommand]. A plan holds a query's collections, filter, sort, paging,
// projection and stages. It does not hold options such as collation and let, what a write writes, or
// whether the command was only explained.
func (s *Statement) CheckPlan(command []byte) error {
	if err := value.Validate(command); err != nil {
		return fmt.Errorf("%w: %w", ErrFormat, err)
	}
	if !value.Doc(command).Has("$db") {
		return fmt.Errorf("%w: the command lacks $db, the name of its database", ErrFormat)
	}
	plan := mongoquery.Compile(command)
	if name, _ := value.Doc(command).First(); (name == "reIndex" || name == "compact") && plan.Hash() != s.Plan {
		plan.Nodes[0].Kind = mongoquery.KindSource // as the first release planned it
	}
	switch {
	case plan.Hash() != s.Plan:
		return fmt.Errorf("%w: the proof is for another plan than this command's", ErrCommand)
	case len(s.Trace) != 1+len(plan.Nodes):
		return fmt.Errorf("%w: the enclave refused the request before its plan ran", ErrCommand)
	}
	return nil
}
