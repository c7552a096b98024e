package account

import (
	"cmp"
	"fmt"
)

const (
	// DefaultSpill is one user's quota of temporary pages.
	DefaultSpill = 2 << 30
	// leastWork is the memory beside the cache that the largest message needs, and so the least by default.
	leastWork = 768 << 20
	// smallestWork is the least that an operator may ask for.
	smallestWork = 64 << 20
)

// Sizes are how the enclave's memory is divided, in bytes.
type Sizes struct {
	// Total is the whole process. It includes the cache of ciphertext, and each query's budget.
	Total, Cache, Query int64
}

// Complete fills in the sizes that are zero. With none given, the total is 3.5 GiB, which leaves an
// eighth of the SGX enclave's heap to spare.
func (s Sizes) Complete(defaults Sizes) (Sizes, error) {
	if s.Total == 0 {
		s.Cache, s.Query = cmp.Or(s.Cache, defaults.Cache), cmp.Or(s.Query, defaults.Query)
		s.Total = s.Cache + max(5*s.Query, leastWork)
	}
	s.Cache = cmp.Or(s.Cache, min(defaults.Cache, s.Total/7*2))
	s.Query = cmp.Or(s.Query, min(defaults.Query, (s.Total-s.Cache)/5))
	if s.Total < s.Cache+smallestWork {
		return s, fmt.Errorf("--memory-mib must be at least %d more than the cache's %d MiB", smallestWork>>20, s.Cache>>20)
	}
	return s, nil
}

// Work returns the size of the Account. It is half of what the cache leaves: the other half is for
// garbage, and for what the estimates miss.
func (s Sizes) Work() int64 { return (s.Total - s.Cache) / 2 }
