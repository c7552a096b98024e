package importer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// replyLife is a little less than the time for which the enclave keeps a session's last reply.
const replyLife = 29 * time.Minute

var keepEmptyTimestamps = value.F("bypassEmptyTsReplacement", value.Bool(true))

func textOf(doc value.Doc) string { return string(extjson.Relaxed.Append(nil, doc.Value())) }

// write sends a batch, and returns all its rejections in the order of the input.
func (j *job) write(ctx context.Context, b *batch) (Counts, []rejection, error) {
	counts, rejections := Counts{Read: int64(len(b.lines) + len(b.rejections))}, b.rejections
	if len(b.lines) > 0 {
		// The enclave may have forgotten this batch, and would then refuse its documents as duplicates.
		forgotten := j.options.Mode == Insert && time.Since(time.Unix(j.saved.Sent, 0)) > replyLife
		reply, err := j.runner.Run(ctx, j.writeCommand(b, j.options.StopOnError && !forgotten))
		if err != nil {
			return counts, nil, err
		}
		counts.Written, _ = reply.Get("n").Whole()
		refused, found, err := j.refusals(ctx, b, reply.Get("writeErrors").Array(), forgotten)
		if err != nil {
			return counts, nil, err
		}
		counts.Written += found
		if j.options.StopOnError && !forgotten && len(refused) > 0 { // what follows it was not tried
			counts.Read, rejections = int64(reply.At("writeErrors.0.index").Int32())+1, nil
		}
		rejections = slices.Concat(rejections, refused)
		slices.SortStableFunc(rejections, func(a, b rejection) int { return cmp.Compare(a.line, b.line) })
	}
	counts.Rejected = int64(len(rejections))
	return counts, rejections, nil
}

func (j *job) writeCommand(b *batch, ordered bool) value.Doc {
	const uuidSubtype = 4
	name, list := "update", "updates"
	switch j.options.Mode {
	case Insert:
		name, list = "insert", "documents"
	case Delete:
		name, list = "delete", "deletes"
	}
	fields := []value.Field{
		value.F(list, b.statements.Value()), value.F("ordered", value.Bool(ordered)),
		value.F("lsid", value.NewDoc(value.F("id", value.Binary(uuidSubtype, j.saved.Session[:]))).Value()),
		value.F("txnNumber", value.Int64(b.number)),
	}
	if j.from.Definition.Has("validator") && j.options.Mode != Delete { // a copy keeps what is older than its rules
		fields = append(fields, value.F("bypassDocumentValidation", value.Bool(true)))
	}
	if j.from.Definition != nil && j.options.Mode != Delete { // and a timestamp of zero, for which a server would put its time
		fields = append(fields, keepEmptyTimestamps)
	}
	return j.into.command(name, fields...)
}

// refusals turns write errors into rejections. With forgotten, it counts as found instead each
// document that is stored exactly as it was sent.
func (j *job) refusals(ctx context.Context, b *batch, writeErrors value.Array, forgotten bool) (refused []rejection, found int64, err error) {
	if writeErrors.IsEmpty() {
		return nil, 0, nil
	}
	statements := b.statements.Values()
	for _, entry := range writeErrors.All() {
		at, code := entry.Doc().Get("index").Int32(), errcode.Code(entry.Doc().Get("code").Int32())
		doc := j.recordOf(statements[at].Doc())
		if forgotten && code == errcode.DuplicateKey {
			stored, err := j.isStored(ctx, doc)
			if err != nil {
				return nil, 0, err
			}
			if stored {
				found++
				continue
			}
		}
		cause := errors.New(cmp.Or(entry.Doc().Get("errmsg").Str(), code.Name()))
		refused = append(refused, rejection{b.lines[at], cause, textOf(doc)})
	}
	return refused, found, nil
}

// recordOf returns what a statement has of its record.
func (j *job) recordOf(statement value.Doc) value.Doc {
	switch j.options.Mode {
	case Upsert:
		return statement.Get("u").Doc()
	case Merge:
		return statement.At("u.$set").Doc()
	case Delete:
		return statement.Get("q").Doc()
	default:
		return statement
	}
}

func (j *job) isStored(ctx context.Context, doc value.Doc) (bool, error) {
	filter, _ := keyFilter(doc, []string{"_id"})
	reply, err := j.runner.Run(ctx, j.into.command("find", value.F("filter", filter.Value()), value.F("singleBatch", value.Bool(true))))
	stored := reply.At("cursor.firstBatch.0").Doc()
	return stored != nil && bytes.Equal(stored.With("_id", value.Missing), doc.With("_id", value.Missing)), err
}
