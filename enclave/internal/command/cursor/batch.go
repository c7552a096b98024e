package cursor

import (
	"math"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// FirstBatchSize is the number of documents in a first batch whose command names no size.
	FirstBatchSize = 101
	// Unbounded is the size of a batch that only its bytes limit.
	Unbounded = math.MaxInt64
	// MaxBatchBytes leaves room in a reply for the proof. A larger document travels alone.
	MaxBatchBytes = value.MaxDocSize - 64<<10
	// largestResult lets a result be a little larger than a stored document, as mongod does.
	largestResult = value.MaxDocSize + 16<<10
	// deepestResult leaves room for the reply, its cursor and the batch around a result.
	deepestResult = value.MaxDepth - 3
	// replyCopies is how often a batch is in memory at once while it is signed and sealed. A request
	// has room for those of a smallBatch.
	replyCopies, smallBatch = 3, 8 << 10
)

// CheckResult refuses a computed document that no reply could carry.
func CheckResult(doc value.Doc) error {
	const smallestLevel = 7 // type, empty name, length and terminator
	switch {
	case len(doc) > largestResult:
		return errcode.New(errcode.BSONObjectTooLarge, "a result of %d bytes is larger than the limit of %d", len(doc), value.MaxDocSize)
	case len(doc) > deepestResult*smallestLevel && doc.Depth() > deepestResult:
		return errcode.New(errcode.Overflow, "a result has more than %d levels of nesting", deepestResult)
	}
	return nil
}

// A Stream yields documents, and then nil.
type Stream interface{ Next() (value.Doc, error) }

// A Batcher cuts a Stream into batches.
type Batcher struct {
	Stream Stream
	// Limit, unless zero, is the most documents that the Stream yields. Knowing it saves a getMore.
	Limit int64
	// Memory, if not nil, is charged for a batch and for its copies on the way out.
	Memory mongoquery.Meter

	sent int64
	// held did not fit into the last batch.
	held value.Doc
	// filled says that a batch was full, so a large one is likely to be again.
	filled bool
}

// Held returns the size of the document, if any, that waits for the next batch.
func (b *Batcher) Held() int { return len(b.held) }

// Next returns up to size documents, and whether the Stream has ended. Like mongod it does not read
// ahead, so the last batch may be empty.
func (b *Batcher) Next(size int64) (batch value.Array, ended bool, err error) {
	const elementRoom = 16 // for a type and a name
	var docs value.ArrayBuilder
	room := 0
	for int64(docs.Len()) < size && !ended {
		doc := b.held
		if b.held = nil; doc == nil {
			if doc, err = b.Stream.Next(); err != nil {
				return nil, false, err
			}
		}
		if doc == nil {
			return docs.Array(), true, nil
		}
		if err := CheckResult(doc); err != nil {
			return nil, false, err
		}
		if docs.Len() > 0 && docs.Size()+len(doc) > MaxBatchBytes {
			b.held, b.filled = doc, true
			break
		}
		if size := docs.Size() + len(doc); size > smallBatch && b.Memory != nil {
			if err := b.Memory.Need(replyCopies * size); err != nil {
				return nil, false, err
			}
		}
		// Left to itself, a large batch would grow by quarters and be copied five times over.
		if size := docs.Size() + len(doc); size > room && docs.Len() > 0 {
			if room = max(size, min(2*size, MaxBatchBytes)); b.filled && size > MaxBatchBytes/16 {
				room = max(size, MaxBatchBytes)
			}
			docs.Grow(room - docs.Size() + elementRoom)
		}
		docs.Add(doc.Value())
		b.sent++
		ended = b.sent == b.Limit
	}
	return docs.Array(), ended, nil
}
