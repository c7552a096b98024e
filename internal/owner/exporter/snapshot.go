package exporter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/qshield/internal/owner"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	closeWithin = 5 * time.Second
	// The first batch has firstBatch documents, and each later one about batchBytes of them. A batch is held
	// several times over while it is unsealed and verified.
	firstBatch = 100
	batchBytes = 2 << 20
)

// A snapshot opens cursors that all read the state which the first of them found. The enclave lets a
// state be named for a few minutes only, but an open cursor keeps it. So cursors are opened early.
type snapshot struct {
	runner owner.Runner
	at     value.Value
	// cursors are those that have been opened, for close.
	cursors []*cursor
}

// A cursor has been opened, and has not read anything yet.
type cursor struct {
	runner         owner.Runner
	db, collection string
	// id is zero once the cursor has ended.
	id value.Value
}

// open runs a find with the given fields.
func (s *snapshot) open(ctx context.Context, db, collection string, fields ...value.Field) (*cursor, error) {
	concern := value.NewDoc(value.F("level", value.String("snapshot")), value.F("atClusterTime", s.at))
	reply, err := s.runner.Run(ctx, owner.Command(db, "find", value.String(collection), append([]value.Field{
		value.F("readConcern", concern.Value()), value.F("batchSize", value.Int32(0)), value.F("noCursorTimeout", value.Bool(true)),
	}, fields...)...))
	if errcode.Of(err) == errcode.SnapshotTooOld {
		return nil, fmt.Errorf("%w; write less at a time, or while nobody else writes", err)
	}
	if err != nil {
		return nil, err
	}
	if s.at = reply.At("cursor.atClusterTime"); s.at.IsMissing() {
		return nil, errors.New("the server did not say which snapshot it has read")
	}
	c := &cursor{s.runner, db, collection, reply.At("cursor.id")}
	s.cursors = append(s.cursors, c)
	return c, nil
}

// each visits the documents.
func (c *cursor) each(ctx context.Context, visit func(value.Doc) error) error {
	for size := int64(firstBatch); c.id.Int64() != 0; {
		reply, err := c.runner.Run(ctx, owner.Command(c.db, "getMore", c.id, value.F("collection", value.String(c.collection)), value.F("batchSize", value.Int64(size))))
		if err != nil {
			return err
		}
		batch := reply.At("cursor.nextBatch").Array()
		c.id, size = reply.At("cursor.id"), 1+int64(batch.Len())*batchBytes/int64(1+len(batch))
		for _, doc := range batch.All() {
			if err := visit(doc.Doc()); err != nil {
				return err
			}
		}
	}
	return nil
}

// close ends the cursors that a failure has left open. If that fails too, they time out.
func (s *snapshot) close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeWithin)
	defer cancel()
	for _, c := range s.cursors {
		if c.id.Int64() != 0 {
			_, _ = s.runner.Run(ctx, owner.Command(c.db, "killCursors", value.String(c.collection), value.F("cursors", value.NewArray(c.id).Value())))
		}
	}
	s.cursors, s.at = nil, value.Missing
}
