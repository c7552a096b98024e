package command

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/mongoquery/value"
)

const (
	// longestShownCommand and deepestShownCommand bound what an entry holds of its command.
	longestShownCommand = 8 << 10
	deepestShownCommand = 100
	longestShownError   = 1 << 10
)

// operationNames are what the profiler calls the commands that are no "command" to it.
var operationNames = map[monitor.Kind]string{
	monitor.Query: "query", monitor.GetMore: "getmore", monitor.Insert: "insert", monitor.Update: "update", monitor.Remove: "remove",
}

// entry describes the command as a document of system.profile.
func (o *observation) entry(reply value.Doc) value.Doc {
	var b value.Builder
	b.Add("op", value.String(cmp.Or(operationNames[monitor.KindOf(o.name)], "command")))
	b.Add("ns", value.String(clip(o.db+"."+cmp.Or(o.collection(), "$cmd"), longestShownError)))
	b.Add("command", o.shownCommand().Value())
	if o.seesWork() {
		o.addWork(&b)
	}
	if batch := cmp.Or(reply.At("cursor.firstBatch"), reply.At("cursor.nextBatch")); !batch.IsMissing() {
		b.Add("nreturned", value.Int(int64(batch.Array().Len())))
		b.Add("cursorExhausted", value.Bool(o.Result.Last))
	}
	switch n := reply.Get("n"); {
	case n.IsMissing() || o.WriteConcern.Unacknowledged:
	case o.name == "insert":
		b.Add("ninserted", n)
	case o.name == "delete":
		b.Add("ndeleted", n)
	case o.name == "update":
		matched, _ := n.Whole()
		upserted := int64(reply.Get("upserted").Array().Len())
		b.Add("nMatched", value.Int(matched-upserted))
		b.Add("nModified", reply.Get("nModified"))
		b.Add("nUpserted", value.Int(upserted))
	}
	if !reply.Get("ok").Truthy() {
		b.Add("ok", value.Double(0))
		b.Add("errMsg", value.String(clip(reply.Get("errmsg").Str(), longestShownError)))
		b.Add("errName", reply.Get("codeName"))
		b.Add("errCode", reply.Get("code"))
	}
	b.Add("responseLength", value.Int(int64(len(reply))))
	b.Add("millis", o.MillisSince(o.started))
	b.Add("ts", value.Date(o.Request.Now))
	b.Add("user", value.String(o.Request.User.Name))
	return b.Doc()
}

// shownCommand leaves out the documents of an insert. Of a write with one statement it shows that, as
// mongod does for each.
func (o *observation) shownCommand() value.Doc {
	command := o.Request.Command
	switch statements := cmp.Or(command.Get("updates"), command.Get("deletes")).Array(); {
	case o.name == "insert":
		command = command.With("documents", value.Missing)
	case (o.name == "update" || o.name == "delete") && statements.Len() == 1 && statements.At(0).Type() == value.TypeDoc:
		command = statements.At(0).Doc().With("comment", command.Get("comment"))
	}
	if len(command) > longestShownCommand || command.Depth() > deepestShownCommand {
		return value.NewDoc(value.F("$truncated", value.String(fmt.Sprintf("%s of %d bytes", o.name, len(command)))))
	}
	return command
}

// addWork gives the counts only where they are whole. Those of a scan are for admins, since they depend
// on where leaves end.
func (o *observation) addWork(b *value.Builder) {
	work := &o.Work
	var plans []string
	for _, index := range work.Indexes {
		var fields []string
		for name, order := range index.Pattern.All() {
			fields = append(fields, fmt.Sprintf("%s: %v", name, order))
		}
		plans = append(plans, "IXSCAN { "+strings.Join(fields, ", ")+" }")
	}
	if work.Scans > 0 {
		plans = append(plans, "COLLSCAN")
	}
	if plans != nil {
		b.Add("planSummary", value.String(clip(strings.Join(plans, ", "), longestShownError)))
	}
	if (plans != nil || o.name == "getMore") && !work.Partial.Load() && (work.Scans == 0 || o.Request.User.Admin) {
		b.Add("keysExamined", value.Int(work.Keys))
		b.Add("docsExamined", value.Int(work.Documents()))
	}
}

func clip(text string, bytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), bytes)], "")
}
