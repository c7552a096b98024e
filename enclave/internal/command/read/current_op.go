package read

import (
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// operations are what $currentOp lists, and who asks.
type operations struct {
	running *operation.List
	sender  *policy.User
	own     int32
}

// stage yields the sender's other operations, or with allUsers all that the sender may see.
func (o operations) stage(spec value.Doc) mongoquery.Stream {
	all := spec.Get("allUsers").Truthy()
	return new(list(o.running.Describe(func(op *operation.Operation) bool {
		return op.ID != o.own && op.VisibleTo(o.sender) && (all || op.Owner.User == o.sender.Name)
	})))
}
