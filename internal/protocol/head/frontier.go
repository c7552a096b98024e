package head

import "slices"

// A Frontier is what a client must ask an enclave about: the heads that it has seen, less those that an
// enclave has shown to be ancestors of others. With an honest cloud it is one head, and two for a moment
// after a restart. Heads of two forks both stay in it for good, since no enclave descends from both.
//
// The zero Frontier is empty. It is for one goroutine at a time.
type Frontier struct {
	heads []Stamp // at most one for each boot, all of one era; replaced, never changed
	// passed has, for each boot, the newest head that is known to be an ancestor of one in heads.
	passed map[[16]byte]Stamp
}

// Heads returns the heads, newest first. The caller must not change them.
func (f *Frontier) Heads() []Stamp { return f.heads }

// Add notes a head, and the heads that its enclave found to be its ancestors. It reports whether the
// frontier has changed.
func (f *Frontier) Add(seen Stamp, ancestors ...Stamp) (changed bool) {
	if seen.Commit == 0 {
		return false
	}
	for _, ancestor := range ancestors {
		if ancestor.Boot != seen.Boot && ancestor.After(f.passed[ancestor.Boot]) {
			if f.passed == nil {
				f.passed = map[[16]byte]Stamp{}
			}
			f.passed[ancestor.Boot] = ancestor
		}
	}
	if len(f.heads) == 1 && f.heads[0].Boot == seen.Boot && !seen.After(f.heads[0]) {
		return false
	}
	all := append(slices.Clone(f.heads), seen)
	slices.SortStableFunc(all, newestFirst)
	var kept []Stamp
	for _, s := range all {
		later := slices.ContainsFunc(kept, func(k Stamp) bool { return k.Boot == s.Boot })
		if s.Era == all[0].Era && !later && s.After(f.passed[s.Boot]) {
			kept = append(kept, s)
		}
	}
	changed = !slices.Equal(kept, f.heads)
	f.heads = kept
	return changed
}

func newestFirst(a, b Stamp) int {
	switch {
	case a.After(b):
		return -1
	case b.After(a):
		return 1
	default:
		return 0
	}
}
