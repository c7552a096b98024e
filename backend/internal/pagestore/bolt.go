package pagestore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"go.etcd.io/bbolt"

	"example.com/qshield/internal/protocol/link"
)

// The embedded store's buckets:
//
//	meta    "format"              → a number
//	heads   commit (8)            → start of its log (8) | head
//	pages   tag | address (32)    → data
//	tags    address               → tag: boot (16) | commit (8) | serial (8)
//	dead    commit (8) | part (4) → addresses
//
// Pages are keyed by their tag first so that each write appends. Keyed by address, each new page would
// make bbolt rewrite its large neighbours.
//
// The first format had no bucket heads, and kept its one head in meta. The next commit converts it.
const (
	metaBucket  = "meta"
	headsBucket = "heads"
	pagesBucket = "pages"
	tagsBucket  = "tags"
	deadBucket  = "dead"
	formatKey   = "format"
	headKey     = "head"
)

func createBuckets(tx *bbolt.Tx) error {
	for _, name := range []string{metaBucket, headsBucket, pagesBucket, tagsBucket, deadBucket} {
		if _, err := tx.CreateBucket([]byte(name)); err != nil {
			return err
		}
	}
	return tx.Bucket([]byte(metaBucket)).Put([]byte(formatKey), []byte{format})
}

type buckets struct{ meta, heads, pages, tags, dead *bbolt.Bucket }

func (s *boltStore) view(f func(buckets) error) error   { return s.read(inBuckets(f)) }
func (s *boltStore) update(f func(buckets) error) error { return s.write(inBuckets(f)) }

func inBuckets(f func(buckets) error) func(*bbolt.Tx) error {
	return func(tx *bbolt.Tx) error {
		return f(buckets{
			tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(headsBucket)), tx.Bucket([]byte(pagesBucket)),
			tx.Bucket([]byte(tagsBucket)), tx.Bucket([]byte(deadBucket)),
		})
	}
}

func (s *boltStore) Head(context.Context) (head []byte, err error) {
	s.writing.Lock() // to wait for a commit in progress
	defer s.writing.Unlock()
	err = s.view(func(b buckets) error {
		head = bytes.Clone(b.head())
		return nil
	})
	return head, err
}

func (s *boltStore) Pages(_ context.Context, addresses []link.Address) ([][]byte, error) {
	pages := make([][]byte, len(addresses))
	return pages, s.view(func(b buckets) error {
		for i, address := range addresses {
			if tag := b.tags.Get(address[:]); tag != nil {
				pages[i] = bytes.Clone(b.pages.Get(slices.Concat(tag, address[:])))
			}
		}
		return nil
	})
}

func (s *boltStore) Stage(_ context.Context, attempt link.Attempt, pages []link.Page) error {
	return s.update(func(b buckets) error { return b.put(attempt, pages) })
}

func (s *boltStore) Commit(ctx context.Context, c link.Commit) error {
	return s.update(func(b buckets) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		head := b.head()
		if bytes.Equal(head, c.Head) {
			return nil
		}
		if headHash(head) != c.Previous {
			return link.ErrFenced
		}
		for part, dead := range slices.Collect(slices.Chunk(c.Dead, deleteBatch)) {
			key := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, c.Attempt.Commit), uint32(part))
			if err := b.dead.Put(key, packAddresses(dead)); err != nil {
				return err
			}
		}
		return errors.Join(b.put(c.Attempt, c.Pages), b.putHead(c))
	})
}

func (s *boltStore) Discard(_ context.Context, addresses []link.Address) error {
	return s.remove(addresses, nil)
}

// remove deletes pages and then dead lists. Deleting a page rewrites its neighbours, so on a full disk
// it takes fewer at a time.
func (s *boltStore) remove(pages []link.Address, deadKeys [][]byte) error {
	err := s.update(func(b buckets) error {
		for _, key := range deadKeys {
			if err := b.dead.Delete(key); err != nil {
				return err
			}
		}
		return b.remove(pages)
	})
	if !errors.Is(err, link.ErrDiskFull) || len(pages) < 2 {
		return err
	}
	if err := s.remove(pages[:len(pages)/2], nil); err != nil {
		return err
	}
	return s.remove(pages[len(pages)/2:], deadKeys)
}

func (s *boltStore) Boots(context.Context) (boots []link.Attempt, err error) {
	err = s.view(func(b buckets) error {
		cursor := b.pages.Cursor()
		for key, _ := cursor.First(); key != nil; {
			boot := [16]byte(key)
			boots = append(boots, link.Attempt{Boot: boot, Commit: binary.BigEndian.Uint64(key[len(boot):])})
			key, _ = cursor.Seek(attemptKey(link.Attempt{Boot: boot, Commit: math.MaxUint64}))
		}
		return nil
	})
	return boots, err
}

func (s *boltStore) Sweep(ctx context.Context, from link.Attempt) error {
	start := attemptKey(from)
	return s.deleteBatches(ctx, func(b buckets) (orphans []link.Address, deadKeys [][]byte, err error) {
		cursor := b.pages.Cursor()
		key, _ := cursor.Seek(start)
		for ; bytes.HasPrefix(key, from.Boot[:]) && len(orphans) < deleteBatch; key, _ = cursor.Next() {
			orphans = append(orphans, link.Address(key[len(key)-len(link.Address{}):]))
		}
		return orphans, nil, nil
	})
}

func (s *boltStore) Collect(ctx context.Context, oldest uint64) (bool, error) {
	err := s.deleteBatches(ctx, func(b buckets) (dead []link.Address, deadKeys [][]byte, err error) {
		cursor := b.dead.Cursor()
		key, packed := cursor.First()
		for ; key != nil && binary.BigEndian.Uint64(key) <= oldest && len(dead) < deleteBatch; key, packed = cursor.Next() {
			part, err := unpackAddresses(packed)
			if err != nil {
				return nil, nil, err
			}
			dead, deadKeys = append(dead, part...), append(deadKeys, bytes.Clone(key))
		}
		return dead, deadKeys, nil
	})
	if err == nil {
		err = s.dropOldHeads(ctx, oldest)
	}
	return err == nil, err
}

// deleteBatches deletes the pages and dead lists that find names, until it names none. Finding
// needs no write, so a round with nothing to do costs no flush.
func (s *boltStore) deleteBatches(ctx context.Context, find func(buckets) ([]link.Address, [][]byte, error)) error {
	for ctx.Err() == nil {
		var pages []link.Address
		var deadKeys [][]byte
		err := s.view(func(b buckets) (err error) {
			pages, deadKeys, err = find(b)
			return err
		})
		if err != nil || len(pages)+len(deadKeys) == 0 {
			return err
		}
		if err := s.remove(pages, deadKeys); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func attemptKey(a link.Attempt) []byte { return binary.BigEndian.AppendUint64(a.Boot[:], a.Commit) }

func (b buckets) put(attempt link.Attempt, pages []link.Page) error {
	for _, p := range pages {
		if b.tags.Get(p.Address[:]) != nil {
			continue
		}
		serial, err := b.pages.NextSequence()
		if err != nil {
			return err
		}
		tag := binary.BigEndian.AppendUint64(attemptKey(attempt), serial)
		if err := errors.Join(b.tags.Put(p.Address[:], tag), b.pages.Put(slices.Concat(tag, p.Address[:]), p.Data)); err != nil {
			return err
		}
	}
	return nil
}

func (b buckets) remove(addresses []link.Address) error {
	for _, address := range addresses {
		key := slices.Concat(b.tags.Get(address[:]), address[:])
		if err := errors.Join(b.pages.Delete(key), b.tags.Delete(address[:])); err != nil {
			return err
		}
	}
	return nil
}
