package call

import (
	"context"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A Request is one command from one user.
type Request struct {
	// Command is valid BSON with its $db, and with document sequences merged in as arrays. Cursors
	// may keep parts of it, so it must not change afterwards.
	Command value.Doc
	// Origin is the proxy's word on where the command came from.
	Origin token.Origin
	// Plan is what the enclave compiled from Command and admitted. Operators are built from its nodes.
	Plan mongoquery.Plan
	// User is the same pointer for as long as the user's rights are the same.
	User *policy.User
	// Users are all those of the policy, by name. They bound what their views and collations may do.
	Users map[string]*policy.User
	// Rights, if not nil, returns what User would be now. A revocation stops only requests that are
	// already running, so [Call.CheckRights] asks again.
	Rights func() *policy.User
	// Keys may be closed once Run returns.
	Keys *keys.Root
	// Now is the user's clock, for $$NOW, and Expiry the time by which data expires. Both are
	// milliseconds after the Unix epoch.
	Now, Expiry int64
	// Memory is the request in the engine's account. If it is nil, the engine admits the request itself.
	Memory *account.Request
	// Workers, if not nil, may be given large scans.
	Workers Workers
}

// A Result is the answer to a Request.
type Result struct {
	// Reply has its ok field, and may be an error.
	Reply value.Doc
	// Head is the state that was read or written. A cursor or a transaction stays on an old one.
	Head store.Stamp
	// Cursor is the cursor that the reply opens or continues, and Batch counts its replies from zero.
	// Last is false only if the cursor has more.
	Cursor int64
	Batch  uint64
	Last   bool
	// Uncommitted says that the reply may show writes which Head does not hold. Its proof then vouches for no data.
	Uncommitted bool
}

// Workers run a request's large scans. They are a [mongoquery.WorkerPool] that takes a context.
type Workers interface {
	MinRows() int
	Run(ctx context.Context, scan mongoquery.Scan) []value.Doc
}
