package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// fullErrorBytes is the size of writeErrors past which further errors carry no message.
const fullErrorBytes = 1 << 20

// A tally is what the statements of a batch have done so far. A run that loses a conflict drops its copy.
type tally struct {
	next               int // statement
	matched, modified  int64
	upserted, refusals list
}

// A list is documents for the reply.
type list struct {
	docs  []value.Value
	bytes int
}

func (l *list) add(doc value.Doc) {
	const elementOverhead = 8
	l.docs, l.bytes = append(l.docs, doc.Value()), l.bytes+len(doc)+elementOverhead
}

func (l list) array() value.Value { return value.NewArray(l.docs...).Value() }

func (t *tally) listedBytes() int { return t.upserted.bytes + t.refusals.bytes }

func (t *tally) add(o outcome) {
	t.matched, t.modified = t.matched+o.matched, t.modified+o.modified
	if !o.upsertedID.IsMissing() {
		t.upserted.add(value.NewDoc(value.F("index", value.Int(int64(t.next))), value.F("_id", o.upsertedID)))
	}
	t.next++
}

func (t *tally) refuse(refusal *errcode.Error) {
	var b value.Builder
	b.Add("index", value.Int(int64(t.next)))
	b.Add("code", value.Int32(int32(refusal.Code)))
	if t.refusals.bytes >= fullErrorBytes {
		b.Add("errmsg", value.String(""))
	} else if b.Add("errmsg", value.String(call.Clip(refusal.Message))); len(refusal.Details) < fullErrorBytes {
		b.AddAll(refusal.Details)
	}
	t.refusals.add(b.Doc())
	t.next++
}

// encode returns the tally as a retryable write records it.
func (t *tally) encode() value.Doc {
	return value.NewDoc(
		value.F("next", value.Int64(int64(t.next))), value.F("matched", value.Int64(t.matched)), value.F("modified", value.Int64(t.modified)),
		value.F("upserted", t.upserted.array()), value.F("refusals", t.refusals.array()),
	)
}

func decodeTally(doc value.Doc) tally {
	t := tally{next: int(doc.Get("next").Int64()), matched: doc.Get("matched").Int64(), modified: doc.Get("modified").Int64()}
	for _, v := range doc.Get("upserted").Array().All() {
		t.upserted.add(v.Doc())
	}
	for _, v := range doc.Get("refusals").Array().All() {
		t.refusals.add(v.Doc())
	}
	return t
}

// reply adds the fields of a finished batch. A write that wants no acknowledgement gets zeros.
func (t *tally) reply(c *call.Call) error {
	if t.upserted.bytes > cursor.MaxBatchBytes {
		return errcode.New(errcode.BSONObjectTooLarge, "the ids of the upserted documents do not fit in one reply; send fewer statements")
	}
	shown := t
	if c.RefusedWrite = len(t.refusals.docs) > 0; c.WriteConcern.Unacknowledged {
		shown = &tally{}
	}
	if len(shown.refusals.docs) > 0 {
		c.Reply.Add("writeErrors", shown.refusals.array())
	}
	c.Reply.Add("n", value.Int(shown.matched+int64(len(shown.upserted.docs))))
	if len(shown.upserted.docs) > 0 {
		c.Reply.Add("upserted", shown.upserted.array())
	}
	if c.Name == "update" {
		c.Reply.Add("nModified", value.Int(shown.modified))
	}
	return nil
}
