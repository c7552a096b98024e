package pagestore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"example.com/qshield/internal/protocol/link"
)

// The embedded store's buckets:
//
//	meta    "format", "head"      → bytes
//	pages   tag | address (32)    → data
//	tags    address               → tag: boot (16) | commit (8) | serial (8)
//	dead    commit (8) | part (4) → addresses
//
// Pages are keyed by their tag first so that each write appends. Keyed by address, each new page would
// make bbolt rewrite its large neighbours.
const (
	metaBucket  = "meta"
	pagesBucket = "pages"
	tagsBucket  = "tags"
	deadBucket  = "dead"
	formatKey   = "format"
	headKey     = "head"
)

type boltStore struct{ db *bbolt.DB }

// OpenBolt opens the embedded store at path, creating it if need be.
func OpenBolt(path string) (Store, error) {
	return openBolt(path, false)
}

// ReadBolt opens the embedded store for reading. Its lease is the file's lock, which keeps hosts out.
func ReadBolt(path string) (Reader, error) {
	return openBolt(path, true)
}

func openBolt(path string, readOnly bool) (Store, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{
		ReadOnly: readOnly, Timeout: time.Second, FreelistType: bbolt.FreelistMapType,
		InitialMmapSize: 1 << 30, // Growing the map makes readers wait.
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is locked by another qshield process; stop it first", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the embedded store %s: %w", path, err)
	}
	s := &boltStore{db}
	if !readOnly {
		err = db.Update(createBuckets)
	}
	if err == nil {
		err = s.view(func(b buckets) error {
			version, _ := binary.Uvarint(b.meta.Get([]byte(formatKey)))
			return checkFormat(int(version))
		})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the embedded store %s: %w", path, err), db.Close())
	}
	return s, nil
}

func createBuckets(tx *bbolt.Tx) error {
	if tx.Bucket([]byte(metaBucket)) != nil {
		return nil
	}
	for _, name := range []string{metaBucket, pagesBucket, tagsBucket, deadBucket} {
		if _, err := tx.CreateBucket([]byte(name)); err != nil {
			return err
		}
	}
	return tx.Bucket([]byte(metaBucket)).Put([]byte(formatKey), []byte{format})
}

type buckets struct{ meta, pages, tags, dead *bbolt.Bucket }

func (s *boltStore) view(f func(buckets) error) error   { return transact(s.db.View, f) }
func (s *boltStore) update(f func(buckets) error) error { return transact(s.db.Update, f) }

func transact(run func(func(*bbolt.Tx) error) error, f func(buckets) error) (err error) {
	defer func() {
		// bbolt panics on a damaged file.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the embedded store is damaged: %v", fault)
		}
	}()
	err = run(func(tx *bbolt.Tx) error {
		return f(buckets{
			tx.Bucket([]byte(metaBucket)), tx.Bucket([]byte(pagesBucket)),
			tx.Bucket([]byte(tagsBucket)), tx.Bucket([]byte(deadBucket)),
		})
	})
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w: %w", link.ErrDiskFull, err)
	}
	return err
}

func (s *boltStore) Close() error { return s.db.Close() }

func (s *boltStore) Head(context.Context) ([]byte, error) {
	// A write transaction waits for a commit in progress. Rolling it back costs nothing.
	tx, err := s.db.Begin(!s.db.IsReadOnly())
	if err != nil {
		return nil, err
	}
	head := bytes.Clone(tx.Bucket([]byte(metaBucket)).Get([]byte(headKey)))
	return head, tx.Rollback()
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
		head := b.meta.Get([]byte(headKey))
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
		return errors.Join(b.put(c.Attempt, c.Pages), b.meta.Put([]byte(headKey), c.Head))
	})
}

func (s *boltStore) Discard(_ context.Context, addresses []link.Address) error {
	return s.update(func(b buckets) error { return b.remove(addresses) })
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
		err = s.update(func(b buckets) error {
			for _, key := range deadKeys {
				if err := b.dead.Delete(key); err != nil {
					return err
				}
			}
			return b.remove(pages)
		})
		if err != nil {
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
