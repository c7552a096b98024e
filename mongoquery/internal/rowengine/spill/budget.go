// Package spill lets a query hold more records than fit its memory.
//
// A [Budget] counts what a query's operators hold. A [Sorter] and a [Buffer] copy each record that
// they are given, and past the budget they move their records to a [Scratch] store in blocks. The
// store is trusted to return exactly what it was given: the enclave encrypts and authenticates it.
// Nothing here is safe for concurrent use.
package spill

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/meter"
)

// Scratch stores blocks until its query ends.
type Scratch interface {
	// Put stores a copy of a block of at most 256 KiB.
	Put(block []byte) (handle []byte, err error)
	// Get returns a block in memory that stays unchanged.
	Get(handle []byte) ([]byte, error)
}

const (
	minBlock = 1 << 10
	maxBlock = 256 << 10
	// minRun is the least that an operator spills because the server is short of memory.
	minRun = 512 << 10
)

// A Budget is the memory of one query.
type Budget struct {
	limit, used int64
	scratch     func() Scratch
	interrupt   func() error
	// gauge charges the server for what is used, less what others have charged.
	gauge   meter.Gauge
	prepaid int64
}

// NewBudget returns a budget of limit bytes. A nil scratch forbids spilling. Long loops call
// interrupt, and stop if it fails.
func NewBudget(limit int64, scratch func() Scratch, interrupt func() error) Budget {
	return Budget{limit: limit, scratch: scratch, interrupt: interrupt}
}

// DrawOn makes the budget charge a meter for what it uses.
func (b *Budget) DrawOn(m meter.Meter) { b.gauge.Meter = m }

// Settle brings the meter up to date. It may wait for memory, and fails if there is none.
func (b *Budget) Settle() error { return b.gauge.Set(int(b.used - b.prepaid)) }

// Limit returns the size of the budget.
func (b *Budget) Limit() int64 { return b.limit }

// Used returns what the operators hold.
func (b *Budget) Used() int64 { return b.used }

// CanSpill reports whether the query may use its scratch store.
func (b *Budget) CanSpill() bool { return b.scratch != nil }

// Account opens an operator's share of the budget.
func (b *Budget) Account() Account { return Account{budget: b} }

// PrepaidAccount is Account for an operator that charges the meter itself.
func (b *Budget) PrepaidAccount() Account { return Account{budget: b, prepaid: true} }

func (b *Budget) blockSize() int { return int(min(max(b.limit/256, minBlock), maxBlock)) }

// An Account is what one operator holds.
type Account struct {
	budget  *Budget
	held    int64
	prepaid bool
}

// Add counts n more bytes, or fewer if n is negative.
func (a *Account) Add(n int) {
	a.held += int64(n)
	a.budget.used += int64(n)
	if a.prepaid {
		a.budget.prepaid += int64(n)
	}
}

// Release gives back all that the account holds.
func (a *Account) Release() { a.Add(int(-a.held)) }

// Full reports whether the operator should stop growing. A query that can spill does so at half
// its budget, which leaves room for merging and for the operators downstream. An operator may
// keep a small share, or one that came late would spill every record on its own. It also spills
// early if the server is short of memory.
func (a *Account) Full() bool {
	b := a.budget
	if !b.CanSpill() {
		return b.used > b.limit
	}
	return b.used > b.limit/2 && a.held > b.limit/16 || b.used > b.limit && a.held > b.limit/256 ||
		a.held > minRun && !b.gauge.Try(int(b.used-b.prepaid))
}

// Refusal is the error of a stage that is out of memory and may not spill.
func Refusal(stage string) error {
	return errcode.New(errcode.QueryExceededMemoryLimitNoDiskUseAllowed,
		"%s exceeded the memory limit, and the command set allowDiskUse to false", stage)
}
