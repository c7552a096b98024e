package pagestore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"sync"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"example.com/qshield/internal/protocol/link"
)

// maxSyncedFreePages bounds the free list that each commit writes, at 8 bytes a page. A longer one is
// written only on closing, and after a crash bbolt rebuilds it by walking the file.
const maxSyncedFreePages = 2048

type boltStore struct {
	path    string
	reserve *reserve // nil if the store is read-only

	// writing is held by a write transaction, and guards the two fields after it.
	writing sync.Mutex
	// broken is set once a write has met damage, after which bbolt may still hold its own locks.
	broken error
	// unusable is the free bytes in the file that a write could not use when the disk was full.
	unusable int64

	// shrinking is held while the file is copied. Replacing db takes it, writing and swapping.
	shrinking sync.Mutex
	swapping  sync.RWMutex
	db        *bbolt.DB
}

// OpenBolt opens the embedded store at path, creating it if need be.
func OpenBolt(path string) (Store, error) {
	// Opening for writing reads the free list, which a file that was cut short may have lost.
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		reader, err := ReadBolt(path)
		if err == nil {
			err = reader.Close()
		}
		if err != nil {
			return nil, err
		}
	}
	s := &boltStore{path: path, reserve: &reserve{path: path + reserveSuffix}}
	if err := s.open(); err != nil {
		return nil, err
	}
	if err := os.Remove(path + copySuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, errors.Join(err, s.Close())
	}
	s.reserve.balance(0)
	return s, nil
}

// ReadBolt opens the embedded store for reading. Its lease is the file's lock, which keeps hosts out.
func ReadBolt(path string) (Reader, error) {
	s := &boltStore{path: path}
	return s, s.open()
}

func openFile(path string, readOnly bool) (*bbolt.DB, error) {
	return bbolt.Open(path, 0o600, &bbolt.Options{
		ReadOnly: readOnly, Timeout: time.Second, FreelistType: bbolt.FreelistMapType,
		InitialMmapSize: 1 << 30, // Growing the map makes readers wait.
	})
}

func (s *boltStore) open() error {
	err := s.guard(func() (err error) {
		s.db, err = openFile(s.path, s.reserve == nil)
		return err
	})
	_, ofSystem := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%s is locked by another qshield process; stop it first", s.path)
	case ofSystem:
		return fmt.Errorf("cannot open the embedded store %s: %w", s.path, err)
	case errors.Is(err, errDamaged):
		return err
	case err != nil:
		return s.damage(err)
	}
	if err := s.checkFile(); err != nil {
		return errors.Join(err, s.Close())
	}
	return nil
}

// checkFile checks the file's length and format, and gives a new one its buckets.
func (s *boltStore) checkFile() error {
	info, err := os.Stat(s.path)
	if err != nil {
		return err
	}
	isNew := false
	err = s.guard(func() error {
		return s.db.View(func(tx *bbolt.Tx) error {
			if info.Size() < tx.Size() {
				return s.damage(fmt.Sprintf("it was cut short, to %d of its %d bytes", info.Size(), tx.Size()))
			}
			meta := tx.Bucket([]byte(metaBucket))
			if isNew = meta == nil; isNew {
				return nil
			}
			version, _ := binary.Uvarint(meta.Get([]byte(formatKey)))
			return checkFormat(int(version))
		})
	})
	if err != nil || !isNew || s.reserve == nil {
		return err
	}
	return s.write(createBuckets)
}

var errDamaged = errors.New("is damaged")

func (s *boltStore) damage(cause any) error {
	return fmt.Errorf(`the embedded store %s %w: %v. Keep that file, put a backup in its place, and run "qshield accept-restore"`, s.path, errDamaged, cause)
}

// guard turns the ways in which bbolt meets a damaged file into an error: it panics, or faults in its
// memory map.
func (s *boltStore) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = s.damage("part of it is missing or unreadable")
		default:
			err = s.damage(cause)
		}
	}()
	if err = use(); errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w: %w", link.ErrDiskFull, err)
	}
	return err
}

func (s *boltStore) read(f func(*bbolt.Tx) error) error {
	s.swapping.RLock()
	defer s.swapping.RUnlock()
	return s.guard(func() error { return s.db.View(f) })
}

// write runs a write transaction. If the disk is full, it runs it again with more and more of the reserve.
func (s *boltStore) write(f func(*bbolt.Tx) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.broken != nil {
		return s.broken
	}
	update := func() error {
		s.db.NoFreelistSync = s.freePages() > maxSyncedFreePages
		return s.db.Update(f)
	}
	err := s.guard(update)
	if errors.Is(err, link.ErrDiskFull) {
		s.unusable = int64(s.freePages() * s.db.Info().PageSize)
		defer s.reserve.balance(0)
	}
	for need := int64(slack); errors.Is(err, link.ErrDiskFull) && s.reserve.release(need); need *= 2 {
		err = s.guard(update)
	}
	if errors.Is(err, errDamaged) {
		s.broken = err
	}
	return err
}

func (s *boltStore) freePages() int {
	stats := s.db.Stats()
	return stats.FreePageN + stats.PendingPageN
}

func (s *boltStore) Close() error {
	s.shrinking.Lock()
	defer s.shrinking.Unlock()
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.broken != nil {
		return s.broken
	}
	if s.db.NoFreelistSync {
		s.db.NoFreelistSync = false
		// If this fails, the next start is only slower.
		if err := s.guard(func() error { return s.db.Update(func(*bbolt.Tx) error { return nil }) }); errors.Is(err, errDamaged) {
			return err
		}
	}
	return s.db.Close()
}
