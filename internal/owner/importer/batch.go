package importer

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/value"
)

// A batch ends at either bound. Each costs a commit, and the enclave has one writer, so they weigh the
// import's speed against the wait of other writers.
const (
	batchBytes = 4 << 20
	// MaxBatchSize is also the default.
	MaxBatchSize = 50_000
)

// A batch is a run of records.
type batch struct {
	// number counts from one, and digest covers this batch and all before it.
	number int64
	digest [sha256.Size]byte
	// statements has one for each of lines. The other records are in rejections.
	statements value.Array
	lines      []int64
	rejections []rejection
	progress   float64
}

// A batcher cuts an input into batches.
type batcher struct {
	in      *source.Input
	options Options
	firstID [12]byte
	// idless is for measurements, which need no _id and so get none.
	idless bool

	records, batches int64
	lastSize         int
	digest           hash.Hash
	identified       []byte
}

func newBatcher(in *source.Input, options Options, firstID [12]byte) *batcher {
	digest := sha256.New()
	digest.Write([]byte(options.Mode))
	return &batcher{in: in, options: options, firstID: firstID, digest: digest}
}

// next returns nil at the end of the input.
func (b *batcher) next() (*batch, error) {
	next := &batch{}
	var statements value.ArrayBuilder
	statements.Grow(b.lastSize + b.lastSize/8)
	for textSize := 0; statements.Size()+textSize < batchBytes && len(next.lines)+len(next.rejections) < b.options.BatchSize; {
		rec, err := b.in.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, b.in.Locate(err)
		}
		b.records++
		if statement := b.statement(&rec); rec.Fault == nil {
			statements.Add(statement.Value())
			next.lines = append(next.lines, rec.Line)
			continue
		}
		next.rejections = append(next.rejections, rejection{rec.Line, rec.Fault, rec.Text})
		if textSize += len(rec.Text); b.options.StopOnError {
			break
		}
	}
	if len(next.lines)+len(next.rejections) == 0 {
		return nil, nil
	}
	b.batches, b.lastSize = b.batches+1, statements.Size()
	next.number, next.statements, next.progress = b.batches, statements.Array(), b.in.Progress()
	b.digest.Write(binary.BigEndian.AppendUint64(nil, uint64(b.records)))
	b.digest.Write(next.statements)
	b.digest.Sum(next.digest[:0])
	return next, nil
}

// statement returns what the mode's command takes for a record, or gives the record its fault.
func (b *batcher) statement(rec *record.Record) value.Doc {
	doc, mode := rec.Doc, b.options.Mode
	if rec.Fault != nil {
		return nil
	}
	if mode == Insert {
		return b.identify(doc)
	}
	filter, found := keyFilter(doc, b.options.Keys)
	switch {
	case mode == Delete && !found:
		rec.Fault, rec.Text = fmt.Errorf("the record has no %s to delete by", strings.Join(b.options.Keys, " or ")), textOf(doc)
		return nil
	case mode == Delete:
		return value.NewDoc(value.F("q", filter.Value()), value.F("limit", value.Int32(1)))
	case !found: // it is inserted, as by mongoimport
		doc = b.identify(doc)
		filter, _ = keyFilter(doc, []string{"_id"})
	}
	if name, _ := doc.First(); mode == Upsert && strings.HasPrefix(name, "$") {
		rec.Fault, rec.Text = fmt.Errorf("a replacement cannot start with the field %s", record.Excerpt(name)), textOf(doc)
		return nil
	}
	if mode == Merge {
		doc = value.NewDoc(value.F("$set", doc.Value()))
	}
	return value.NewDoc(value.F("q", filter.Value()), value.F("u", doc.Value()), value.F("upsert", value.Bool(true)))
}

// keyFilter matches a record's keys literally, and reports whether it has any. An absent one is null.
func keyFilter(doc value.Doc, keys []string) (filter value.Doc, found bool) {
	var b value.Builder
	for _, key := range keys {
		v := doc.At(key)
		found = found || !v.IsMissing()
		switch v.Type() {
		case value.TypeMissing:
			v = value.Null
		case value.TypeDoc, value.TypeRegex:
			v = value.NewDoc(value.F("$eq", v)).Value()
		default:
		}
		b.Add(key, v)
	}
	return b.Doc(), found
}

// identify gives a document an _id that every run of this import gives it, unless it has one. The
// result is valid until the next call.
func (b *batcher) identify(doc value.Doc) value.Doc {
	const idField = "\x07_id\x00"
	if doc.Has("_id") || b.idless {
		return doc
	}
	out := binary.LittleEndian.AppendUint32(b.identified[:0], uint32(len(doc)+len(idField)+len(b.firstID)))
	out = append(append(out, idField...), b.firstID[:4]...)
	out = binary.BigEndian.AppendUint64(out, binary.BigEndian.Uint64(b.firstID[4:])+uint64(b.records))
	b.identified = append(out, doc[4:]...)
	return b.identified
}
