package pagestore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"example.com/qshield/internal/protocol/link"
)

const numberSize = 8

func numberKey(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// headOf returns the head in a value of the bucket heads. A value that is too short reads as a damaged head.
func headOf(stored []byte) []byte { return stored[min(numberSize, len(stored)):] }

// head returns the newest head, or nil.
func (b buckets) head() []byte {
	if b.heads != nil {
		if key, stored := b.heads.Cursor().Last(); key != nil {
			return headOf(stored)
		}
	}
	if b.meta == nil {
		return nil
	}
	return b.meta.Get([]byte(headKey))
}

func (b buckets) putHead(c link.Commit) (err error) {
	if b.heads == nil {
		b.heads, err = b.meta.Tx().CreateBucket([]byte(headsBucket))
		if err = errors.Join(err, b.meta.Delete([]byte(headKey)), b.meta.Put([]byte(formatKey), []byte{format})); err != nil {
			return err
		}
	}
	b.heads.FillPercent = 1 // keys only rise
	return b.heads.Put(numberKey(c.Attempt.Commit), slices.Concat(numberKey(c.LogStart), c.Head))
}

func (s *boltStore) Heads(_ context.Context, from uint64) (heads [][]byte, err error) {
	err = s.view(func(b buckets) error {
		if b.heads == nil {
			return nil
		}
		cursor, size := b.heads.Cursor(), 0
		for key, stored := cursor.Seek(numberKey(from)); key != nil && len(heads) < link.MaxHeads && size < link.HeadsBytes; key, stored = cursor.Next() {
			heads, size = append(heads, bytes.Clone(headOf(stored))), size+len(stored)
		}
		return nil
	})
	return heads, err
}

// dropOldHeads deletes the heads from before the log of a commit.
func (s *boltStore) dropOldHeads(ctx context.Context, oldest uint64) error {
	for ctx.Err() == nil {
		var old [][]byte
		err := s.view(func(b buckets) error {
			if b.heads == nil {
				return nil
			}
			stored := b.heads.Get(numberKey(oldest))
			if len(stored) < numberSize {
				return nil
			}
			start, cursor := numberKey(min(binary.BigEndian.Uint64(stored), oldest)), b.heads.Cursor()
			for key, _ := cursor.First(); bytes.Compare(key, start) < 0 && len(old) < deleteBatch; key, _ = cursor.Next() {
				old = append(old, bytes.Clone(key))
			}
			return nil
		})
		if err != nil || len(old) == 0 {
			return err
		}
		err = s.update(func(b buckets) (err error) {
			for _, key := range old {
				err = errors.Join(err, b.heads.Delete(key))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
