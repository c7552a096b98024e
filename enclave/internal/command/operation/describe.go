package operation

import (
	"fmt"
	"slices"
	"time"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// maxShownCommand is the size above which an operation shows only the first field of its command.
const maxShownCommand = 1 << 10

// VisibleTo reports whether a user may see and kill the operation. An admin may any but the owner's.
func (op *Operation) VisibleTo(user *policy.User) bool {
	return op.Owner.User == user.Name || user.Admin && op.Owner.User != charter.Owner
}

// Describe returns the operations that match, oldest first, as currentOp shows them.
func (l *List) Describe(match func(*Operation) bool) (docs []value.Doc) {
	var matching []*Operation
	l.mu.Lock()
	for op := l.first; op != nil; op = op.next {
		if match(op) {
			matching = append(matching, op)
		}
	}
	l.mu.Unlock()
	for _, op := range slices.Backward(matching) {
		docs = append(docs, op.describe())
	}
	return docs
}

func (op *Operation) describe() value.Doc {
	name, target := op.Command.First()
	command, collection, elapsed := op.Command, "$cmd", time.Since(op.Started)
	if target.Type() == value.TypeString && target.Size() <= maxShownCommand {
		collection = target.Str()
	}
	if len(command) > maxShownCommand {
		command = value.NewDoc(value.F(name, value.String(collection)), value.F("$truncated", value.Bool(true)))
	}
	var b value.Builder
	b.Add("type", value.String("op"))
	b.Add("opid", value.Int32(op.ID))
	b.Add("active", value.Bool(true))
	b.Add("effectiveUsers", value.NewArray(value.NewDoc(value.F("user", value.String(op.Owner.User)), value.F("db", value.String("admin"))).Value()).Value())
	if op.Origin.Connection != 0 {
		b.Add("connectionId", value.Int(op.Origin.Connection))
		b.Add("client", value.String(op.Origin.Client))
	}
	if op.Owner.Session != [16]byte{} {
		b.Add("lsid", value.NewDoc(value.F("id", value.Binary(mongoquery.UUIDSubtype, op.Owner.Session[:]))).Value())
	}
	b.Add("secs_running", value.Int64(int64(elapsed.Seconds())))
	b.Add("microsecs_running", value.Int64(elapsed.Microseconds()))
	b.Add("op", value.String("command"))
	b.Add("ns", value.String(op.Command.Get("$db").Str()+"."+collection))
	b.Add("command", command.Value())
	if done, total := op.indexed.Load(), op.toIndex.Load(); total > 0 {
		phase := "scanning collection"
		if done >= total {
			phase = "draining writes received during build"
		}
		b.Add("msg", value.String(fmt.Sprintf("Index Build: %s: %d/%d %d%%", phase, done, total, 100*done/total)))
		b.Add("progress", value.NewDoc(value.F("done", value.Int(done)), value.F("total", value.Int(total))).Value())
	}
	return b.Doc()
}
