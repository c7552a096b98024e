package pagestore

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"go.etcd.io/bbolt"

	"example.com/qshield/internal/protocol/link"
)

// bbolt reuses the free pages of its file but never returns them, so the store shrinks by copying
// what is in use to a new file.
const (
	copySuffix = ".new"
	// copyBytes is what one transaction copies.
	copyBytes = 16 << 20
)

// Usage implements Store.
func (s *boltStore) Usage() (used, free int64, err error) {
	err = s.read(func(tx *bbolt.Tx) error {
		free = min(int64(s.freePages()*s.db.Info().PageSize), tx.Size())
		used = tx.Size() - free
		return nil
	})
	return used, free, err
}

// Room implements Store.
func (s *boltStore) Room() (link.Room, error) {
	used, free, err := s.Usage()
	if err != nil {
		return link.Room{}, err
	}
	room := s.reserve.balanceFor(used + free)
	s.writing.Lock()
	defer s.writing.Unlock()
	s.unusable = min(s.unusable, free)
	// A write that failed may have left blocks past the end of the pages, and the next will use them.
	var file syscall.Stat_t
	if err := syscall.Stat(s.path, &file); err != nil {
		return link.Room{}, err
	}
	room.Total += max(file.Blocks*512-used-s.unusable, 0)
	return room, nil
}

// Shrink implements Store. Reads go on throughout, and writes wait only while the copy catches up.
func (s *boltStore) Shrink(ctx context.Context) (freed int64, err error) {
	s.shrinking.Lock()
	defer s.shrinking.Unlock()
	used, free, err := s.Usage()
	defer s.reserve.balance(0)
	if err != nil || s.reserve.balance(used).Total < used {
		return 0, err
	}
	path := s.path + copySuffix
	next, err := openFile(path, false)
	if err == nil {
		err = s.moveTo(ctx, next)
	}
	if s.db != next {
		if next != nil {
			err = errors.Join(err, next.Close())
		}
		return 0, errors.Join(s.guard(func() error { return err }), os.Remove(path))
	}
	usedNow, freeNow, measuring := s.Usage()
	return max(used+free-usedNow-freeNow, 0), errors.Join(err, measuring)
}

// moveTo makes a new file the store's. A crash leaves the old file or the new one, whole.
func (s *boltStore) moveTo(ctx context.Context, next *bbolt.DB) error {
	next.NoSync = true
	if err := errors.Join(s.copyTo(ctx, next), next.Sync()); err != nil {
		return err
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := errors.Join(s.broken, s.copyTo(ctx, next), next.Sync()); err != nil {
		return err
	}
	next.NoSync = false
	folder, err := os.Open(filepath.Dir(s.path))
	if err != nil {
		return err
	}
	if err := os.Rename(next.Path(), s.path); err != nil {
		return errors.Join(err, folder.Close())
	}
	s.swapping.Lock()
	old := s.db
	s.db, s.unusable = next, 0
	s.swapping.Unlock()
	go old.Close() //nolint:errcheck // nothing in it is needed, and freeing a large file takes a while
	// Until the new name is durable, so is no write.
	s.broken = folder.Sync()
	return errors.Join(s.broken, folder.Close())
}

// copyTo makes each bucket of next equal to the store's, provided that nothing is written meanwhile.
func (s *boltStore) copyTo(ctx context.Context, next *bbolt.DB) error {
	var names [][]byte
	err := s.read(func(tx *bbolt.Tx) error {
		return tx.ForEach(func(name []byte, _ *bbolt.Bucket) error {
			names = append(names, bytes.Clone(name))
			return nil
		})
	})
	for _, name := range names {
		for from := []byte{}; from != nil && err == nil; {
			err = errors.Join(ctx.Err(), s.read(func(source *bbolt.Tx) error {
				return next.Update(func(tx *bbolt.Tx) error {
					to, err := tx.CreateBucketIfNotExists(name)
					if err == nil {
						from, err = copyBucket(to, source.Bucket(name), from, string(name) == pagesBucket)
					}
					return err
				})
			}))
		}
	}
	return err
}

// copyBucket makes two buckets equal from a key on, until it has copied copyBytes. It returns the key at
// which to go on, or nil at the end. Where values are immutable, it compares only keys.
func copyBucket(to, source *bbolt.Bucket, from []byte, immutable bool) (next []byte, err error) {
	to.FillPercent = 1
	var extra [][]byte
	had := to.Cursor()
	for key, _ := had.Seek(from); key != nil; key, _ = had.Next() {
		if source.Get(key) == nil {
			extra = append(extra, key)
		}
	}
	for _, key := range extra {
		if err := to.Delete(key); err != nil {
			return nil, err
		}
	}
	cursor, copied := source.Cursor(), 0
	key, data := cursor.Seek(from)
	for ; key != nil && copied < copyBytes; key, data = cursor.Next() {
		if old := to.Get(key); old != nil && (immutable || bytes.Equal(old, data)) {
			continue
		}
		if err := to.Put(key, data); err != nil {
			return nil, err
		}
		copied += len(key) + len(data)
	}
	return bytes.Clone(key), to.SetSequence(source.Sequence())
}
