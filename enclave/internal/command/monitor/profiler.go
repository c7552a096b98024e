package monitor

import (
	"errors"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// What one user may have.
const (
	profileBytes  = 1 << 20
	slowLogBytes  = 256 << 10
	mostDatabases = 100
	// MaxFilterBytes bounds the filter of a database's profile.
	MaxFilterBytes = 4 << 10
)

// Settings say which of a user's commands are recorded.
type Settings struct {
	// Slow and SampleRate hold for all of the user's databases.
	Slow       time.Duration
	SampleRate float64
	// Level is 0 for no profile, 1 for the commands that the slow-query log takes, and 2 for all.
	Level int
	// Filter, if not nil, picks the entries in place of Slow and SampleRate.
	Filter Sealed
}

// Sealed is a document that opens only during a request.
type Sealed []byte

// Seal encrypts a document.
func Seal(root *keys.Root, doc value.Doc) (Sealed, error) { return root.SealHeld(doc) }

// Open returns nil for a document that was sealed before the keys were replaced.
func (s Sealed) Open(root *keys.Root) (value.Doc, error) {
	doc, err := root.OpenHeld(s)
	if errors.Is(err, keys.ErrOpen) {
		return nil, nil
	}
	return doc, err
}

// A Profiler holds each user's settings, profile and slow-query log. It is safe for concurrent use.
type Profiler struct {
	seed  maphash.Seed
	mu    sync.Mutex
	users map[string]*userProfile
}

// A databaseID is the hash of a database's name.
type databaseID uint64

type userProfile struct {
	slow             time.Duration
	sampleRate       float64
	databases        map[databaseID]Settings
	profile, slowLog ring
}

// untouched stands for a user who has set and recorded nothing. It has mongod's defaults.
var untouched = userProfile{slow: 100 * time.Millisecond, sampleRate: 1}

// NewProfiler returns a Profiler that is off for everyone.
func NewProfiler() *Profiler {
	return &Profiler{seed: maphash.MakeSeed(), users: map[string]*userProfile{}}
}

func (p *Profiler) id(db string) databaseID { return databaseID(maphash.String(p.seed, db)) }

// change calls edit with the lock held.
func (p *Profiler) change(user string, edit func(*userProfile)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.users[user] == nil {
		fresh := untouched
		fresh.databases = map[databaseID]Settings{}
		p.users[user] = &fresh
	}
	edit(p.users[user])
}

// Settings returns those of a user in a database.
func (p *Profiler) Settings(user, db string) (s Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.users[user]
	if own == nil {
		own = &untouched
	} else if len(own.databases) > 0 {
		s = own.databases[p.id(db)]
	}
	s.Slow, s.SampleRate = own.slow, own.sampleRate
	return s
}

// Set replaces the settings of a user in a database.
func (p *Profiler) Set(user, db string, s Settings) (err error) {
	p.change(user, func(own *userProfile) {
		delete(own.databases, p.id(db))
		if s.Level > 0 || s.Filter != nil {
			if len(own.databases) >= mostDatabases {
				err = errcode.New(errcode.OperationFailed, "a user can profile at most %d databases at once", mostDatabases)
				return
			}
			own.databases[p.id(db)] = s
		}
		own.slow, own.sampleRate = s.Slow, s.SampleRate
	})
	return err
}

// Record adds an entry to a user's profile, to their slow-query log, or to both.
func (p *Profiler) Record(user, db string, entry Sealed, profiled, slow bool) {
	p.change(user, func(own *userProfile) {
		if profiled {
			own.profile.add(record{p.id(db), entry}, profileBytes)
		}
		if slow {
			own.slowLog.add(record{p.id(db), entry}, slowLogBytes)
		}
	})
}

// Profile returns a user's entries for a database, oldest first.
func (p *Profiler) Profile(user, db string) (entries []Sealed) {
	p.change(user, func(own *userProfile) {
		entries = own.profile.list(func(r record) bool { return r.db == p.id(db) })
	})
	return entries
}

// SlowLog returns the entries that a user's log still has, oldest first, and how many it ever took.
func (p *Profiler) SlowLog(user string) (entries []Sealed, total int64) {
	p.change(user, func(own *userProfile) {
		entries, total = own.slowLog.list(func(record) bool { return true }), own.slowLog.added
	})
	return entries, total
}

// Clear turns off and empties a user's profile of a database.
func (p *Profiler) Clear(user, db string) {
	p.change(user, func(own *userProfile) {
		delete(own.databases, p.id(db))
		own.profile.remove(p.id(db))
	})
}

// Forget drops all that a user has.
func (p *Profiler) Forget(user string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.users, user)
}

type record struct {
	db    databaseID
	entry Sealed
}

// A ring keeps the newest records.
type ring struct {
	records []record
	bytes   int
	added   int64
}

func (r *ring) add(next record, room int) {
	r.records, r.bytes, r.added = append(r.records, next), r.bytes+len(next.entry), r.added+1
	for r.bytes > room {
		r.bytes -= len(r.records[0].entry)
		r.records[0] = record{}
		r.records = r.records[1:]
	}
}

func (r *ring) list(wanted func(record) bool) (entries []Sealed) {
	for _, each := range r.records {
		if wanted(each) {
			entries = append(entries, each.entry)
		}
	}
	return entries
}

func (r *ring) remove(db databaseID) {
	r.records, r.bytes = slices.DeleteFunc(r.records, func(each record) bool { return each.db == db }), 0
	for _, each := range r.records {
		r.bytes += len(each.entry)
	}
}
