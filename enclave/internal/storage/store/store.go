// Package store keeps ordered tables in an untrusted backend: encrypted, authenticated from one
// head, read through snapshots and written by group commit.
//
// A write reaches its table in up to four steps, each of which batches the last:
//
//	log    the newest edits of all tables, each in the head of its commit: a small commit is one small write
//	inbox  per table, a few pages of edits, so that emptying the log rewrites only those
//	delta  per table, a tree of scattered edits, so that one edit does not rewrite a large leaf
//	base   per table, a tree of everything else
//
// Readers see them merged. Table 0, the directory, describes the others and holds their data
// keys, each wrapped by the root key. The store keeps no key that opens data: each call is given
// the [keys.Root] of its request.
//
// Transactions run side by side, each on a state of its own (write.go). They take turns only to be validated
// and handed over (hand_over.go) to the next commit (commit.go). One that has lost a conflict runs again, in
// its turn (queue.go). Work on pages goes on beside all that (rewrite.go, upkeep.go, build.go).
//
// Errors for users are *errcode.Error, apart from the error of a context that has ended.
package store

import (
	"context"
	"crypto/rand"
	"errors"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/link"
)

// A Stamp names one committed state.
type Stamp = head.Stamp

// ErrNoHead means that the backend holds no deployment.
var ErrNoHead = errors.New("the backend holds no QShield data")

// backendTimeout bounds a call that must go on although its request has ended.
const backendTimeout = 20 * time.Second

// Options tune a Store. A zero field takes its default.
type Options struct {
	// CacheBytes bounds the cached ciphertext.
	CacheBytes int64
	// LogBytes is the size at which the log is full, and wants to be folded into pages.
	LogBytes int
	// BufferBytes is how much a transaction holds before it moves the edits to its own tables to pages.
	BufferBytes int
	// HeadOnly has Open leave the log unread. The Store then serves only its status.
	HeadOnly bool
}

// The defaults of Options.
const (
	DefaultCacheBytes  = 1 << 30
	defaultLogBytes    = 4 << 20
	defaultBufferBytes = 24 << 20
)

// Fit makes the log and the buffers smaller than by default if the enclave has little memory for its work.
func (o *Options) Fit(work int64) {
	o.LogBytes, o.BufferBytes = int(min(defaultLogBytes, work/96)), int(min(defaultBufferBytes, work/16))
}

// A Backend is the part of link.Storage that reading needs.
type Backend interface {
	page.Source
	Head(ctx context.Context) ([]byte, error)
	Heads(ctx context.Context, from uint64) ([][]byte, error)
}

// A Store is the state under one head.
type Store struct {
	options Options
	backend Backend
	storage *host // nil until Boot
	cache   *page.Cache
	boot    [16]byte
	lineage head.Lineage

	series *keys.Series // seals the log in memory
	seed   maphash.Seed // of the hashes in footprints

	// The locks are taken in this order: pages, committer, writer, mu. The first admits one writer of
	// pages (see rewrite.go), and the second one commit.
	pages, committer chan struct{}
	crowd            crowd // guarded by committer

	writer    sync.Mutex // guards the following, and is never held for long
	open      *group     // not yet sent
	window    window
	queue     queue
	followers []*Follower
	notes     stagingNotes
	// epoch rises when a group is abandoned, which voids all work that began before.
	epoch uint64
	// paused is set during WriteAlone, and closed at its end.
	paused chan struct{}

	numbers numbers
	batches atomic.Uint64 // that this boot has staged
	swept   atomic.Bool   // those of earlier boots are gone
	upkeep  upkeep

	reporting sync.Mutex // held during a Release

	mu        sync.Mutex
	current   *version
	flight    *group   // sent, not yet answered
	unsettled *attempt // sent, with an unknown outcome
	fenced    bool
	changed   chan struct{}
	pins      map[uint64]int // snapshots, by commit
	spent     []spentLog
	retired   []uint64 // commits whose dead pages are still held
}

// Open reads the head. The Store can be read at once, and written after [Store.Boot].
func Open(ctx context.Context, backend Backend, deployment *keys.Deployment, options Options) (*Store, error) {
	s := New(backend, deployment, nil, options)
	sealed, err := backend.Head(ctx)
	if err != nil {
		return nil, fault.OfLink(ctx, err)
	}
	if sealed == nil {
		return nil, ErrNoHead
	}
	if s.current, err = s.readVersion(ctx, deployment, sealed); err != nil {
		return nil, err
	}
	lineage, err := s.readNote(ctx, s.current.lineage)
	if err != nil {
		return nil, err
	}
	if s.lineage, err = head.ParseLineage(lineage); err != nil {
		return nil, fault.Integrity("the head's lineage is malformed")
	}
	config, err := s.readNote(ctx, s.current.config.ref)
	s.current.config.Data = config
	return s, err
}

// New returns an empty Store with a first configuration, for a backend that has no head.
func New(backend Backend, deployment *keys.Deployment, config []byte, options Options) *Store {
	options.CacheBytes = orDefault(options.CacheBytes, DefaultCacheBytes)
	options.LogBytes = orDefault(options.LogBytes, defaultLogBytes)
	options.BufferBytes = orDefault(options.BufferBytes, defaultBufferBytes)
	s := &Store{
		options: options, backend: backend,
		cache: page.NewCache(backend, options.CacheBytes), series: keys.NewSeries(), seed: maphash.MakeSeed(),
		pages: make(chan struct{}, 1), committer: make(chan struct{}, 1), changed: make(chan struct{}), pins: map[uint64]int{},
	}
	s.window.drafts, s.numbers.last = map[uint64]int{}, map[TableID]uint64{}
	s.current = &version{header: header{deployment: deployment, config: &Config{Data: config}}, logStart: 1, backlog: &backlog{}}
	return s
}

func orDefault[T int | int64](n, otherwise T) T {
	if n == 0 {
		return otherwise
	}
	return n
}

// Boot makes this Store the backend's one writer. It commits a head that names a new boot, which
// fences off every earlier one, and has the host sweep what their crashes left. It needs no root key.
//
// If the backend refuses writes, the commit stays unsettled: the Store can be read, and each write
// first sends it again.
func (s *Store) Boot(ctx context.Context, storage link.Storage) error {
	rand.Read(s.boot[:])
	next := *s.current
	next.stamp = s.stampAfter(s.current.stamp)
	lineage := append(slices.Clone(s.lineage), next.attempt())
	var notes []link.Page
	var err error
	if next.lineage, notes, err = page.Seal(next.deployment.Notes(), [][]byte{lineage.Encode()}); err != nil {
		return err
	}
	if next.config.ref == nil {
		ref, pieces, err := page.Seal(next.deployment.Notes(), [][]byte{next.config.Data})
		if err != nil {
			return err
		}
		next.config, notes = &Config{Data: next.config.Data, ref: ref}, append(notes, pieces...)
	}
	if next.backlog.legacy != nil {
		next.logStart = next.stamp.Commit
	}
	commit := next.commitAfter(s.current, next.backlog.legacy)
	commit.Pages, commit.Dead = notes, s.current.lineage.Addresses(nil)
	first, own := &attempt{commit: commit, version: &next}, &host{Storage: storage, unswept: lineage}
	err = own.Commit(ctx, commit)
	refused := link.IsRefusal(err)
	if err != nil && (!refused || s.current.stamp.Commit == 0) {
		return fault.OfLink(ctx, err)
	}
	s.mu.Lock()
	s.storage, s.lineage, s.unsettled = own, lineage, first
	s.mu.Unlock()
	if !refused {
		s.publish(first)
	}
	return nil
}

func (s *Store) stampAfter(previous Stamp) Stamp {
	return Stamp{Era: previous.Era, Boot: s.boot, Commit: previous.Commit + 1, Time: max(previous.Time, uint32(time.Now().Unix()))}
}

// readNote reads a page that is sealed under the deployment key.
func (s *Store) readNote(ctx context.Context, ref page.Ref) ([]byte, error) {
	return s.cache.ReadPlain(ctx, s.current.deployment.Notes(), ref)
}

// Status returns the newest committed state's stamp and configuration.
func (s *Store) Status() (Stamp, *Config) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current.stamp, s.current.config
}

// Descends reports whether the newest state is seen, or came from it.
func (s *Store) Descends(seen Stamp) bool {
	s.mu.Lock()
	current, lineage := s.current.stamp, s.lineage
	s.mu.Unlock()
	return lineage.Includes(current, seen)
}

// Generation returns that of the deployment key under which the newest state is sealed.
func (s *Store) Generation() [16]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current.deployment.Generation()
}

// Fenced reports whether another enclave has taken the backend over.
func (s *Store) Fenced() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fenced
}

// Changed returns a channel that is closed at the next commit.
func (s *Store) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changed
}
