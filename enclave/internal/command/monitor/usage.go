// Package monitor remembers what users do: counts for each collection and index, and the entries of
// the profiler and the slow-query log.
//
// All of it is kept for each user apart, in bounded memory, until the enclave stops. Counts are under
// table numbers and entries are sealed, so between requests nothing here holds a name or a literal.
package monitor

import (
	"math/bits"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/policy"
)

// A Kind is a class of commands that are counted together.
type Kind uint8

// The kinds. OtherRead is aggregate, count and distinct, and OtherWrite is findAndModify.
const (
	Command Kind = iota
	Query
	GetMore
	OtherRead
	Insert
	Update
	Remove
	OtherWrite
	kinds
)

// KindOf returns the kind of the command with a name.
func KindOf(name string) Kind { return kindByName[name] }

var kindByName = map[string]Kind{
	"find": Query, "getMore": GetMore, "aggregate": OtherRead, "count": OtherRead, "distinct": OtherRead, "runQuery": OtherRead,
	"insert": Insert, "update": Update, "delete": Remove, "findAndModify": OtherWrite,
}

// The kinds that read, and those that write.
var (
	Reads  = []Kind{Query, GetMore, OtherRead}
	Writes = []Kind{Insert, Update, Remove, OtherWrite}
)

// mostTables is how many collections and indexes a user's counts cover before they start again.
const mostTables = 4096

// A Tally counts commands and their time.
type Tally struct {
	Count, Micros int64
	// Histogram[i] counts those that took from 2^(i-1) to under 2^i microseconds. The last has no upper end.
	Histogram [28]uint32
}

func (t *Tally) add(other *Tally) {
	t.Count, t.Micros = t.Count+other.Count, t.Micros+other.Micros
	for i, n := range other.Histogram {
		t.Histogram[i] += n
	}
}

// A Use is what has been done with a collection or an index.
type Use struct {
	// Searches counts the commands that the index served, or that scanned the collection.
	Searches int64
	// Since is when counting began.
	Since time.Time
	// tallies is nil for an index.
	tallies *[kinds]Tally
}

// Tally sums up the commands of some kinds.
func (u *Use) Tally(of ...Kind) (sum Tally) {
	for _, kind := range of {
		sum.add(&u.tallies[kind])
	}
	return sum
}

// Usage counts the uses of collections and indexes. It is safe for concurrent use.
type Usage struct {
	started time.Time
	mu      sync.Mutex
	users   map[string]*userUsage
}

type userUsage struct {
	since  time.Time
	tables map[store.TableID]*Use
}

// NewUsage returns a Usage that counts from now.
func NewUsage() *Usage { return &Usage{started: time.Now(), users: map[string]*userUsage{}} }

// Add counts a command on a collection. What is counted under the empty name is for admins only.
func (u *Usage) Add(user string, kind Kind, work *database.Work, elapsed time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	own := u.users[user]
	if own == nil {
		own = &userUsage{u.started, map[store.TableID]*Use{}}
		u.users[user] = own
	} else if len(own.tables) >= mostTables {
		*own = userUsage{time.Now(), map[store.TableID]*Use{}}
	}
	for _, index := range work.Indexes {
		own.of(index.Table).Searches++
	}
	collection := own.of(work.Table)
	if work.Scans > 0 && kind != GetMore {
		collection.Searches++
	}
	if collection.tallies == nil {
		collection.tallies = new([kinds]Tally)
	}
	tally, micros := &collection.tallies[kind], elapsed.Microseconds()
	tally.Count, tally.Micros = tally.Count+1, tally.Micros+micros
	tally.Histogram[min(bits.Len64(uint64(micros)), len(tally.Histogram)-1)]++
}

func (u *userUsage) of(table store.TableID) *Use {
	use := u.tables[table]
	if use == nil {
		use = new(Use)
		u.tables[table] = use
	}
	return use
}

// Of returns a user's own use of a table, or everyone's for an admin.
func (u *Usage) Of(user *policy.User, table store.TableID) Use {
	sum := Use{Since: u.started, tallies: new([kinds]Tally)}
	u.mu.Lock()
	defer u.mu.Unlock()
	for name, theirs := range u.users {
		if name != user.Name && !user.Admin {
			continue
		}
		if theirs.since.After(sum.Since) {
			sum.Since = theirs.since
		}
		if use := theirs.tables[table]; use != nil {
			sum.Searches += use.Searches
			for kind := 0; use.tallies != nil && kind < int(kinds); kind++ {
				sum.tallies[kind].add(&use.tallies[kind])
			}
		}
	}
	return sum
}
