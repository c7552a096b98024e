package access

import "example.com/qshield/mongoquery"

// A pretest tries the filter on just the fields that it reads, so that a lookup with a limit builds only
// the documents that pass.
type pretest struct {
	filter *mongoquery.Filter
	env    *mongoquery.Env
	keep   func(name string) bool
	// due says that many documents are expected to fail, or that some have.
	due            bool
	tested, passed int
}

// newPretest returns nil unless it can save a lookup with a limit some work.
func (c planner) newPretest(l *lookup) *pretest {
	r := c.request
	if l.exact || r.Fields != nil || r.Filter.IsTrue() || r.Limit >= firstRound || r.Filter.Dependencies().Random {
		return nil
	}
	names := c.withFilter(nil)
	if names == nil {
		return nil
	}
	return &pretest{filter: r.Filter, env: r.Env, keep: keeping(names)}
}

// sift leaves each candidate that fails with the fields that show it, and returns the places of the first
// others, as many as the limit may take.
func (l *lookup) sift(places []int) ([]int, error) {
	p := l.pretest
	if err := l.load(places, p.keep, roundBytes); err != nil {
		return nil, err
	}
	var passing []int
	for _, place := range places {
		found := &l.queue[place]
		if found.Doc == nil {
			continue
		}
		seen, err := l.reader.guard.Strip(found.Doc)
		if err != nil {
			return nil, err
		}
		// An error of the filter is reported in its turn, if that comes.
		if ok, err := p.filter.Matches(seen, p.env); ok || err != nil {
			if found.Doc, p.passed = nil, p.passed+1; len(passing) < l.wanted {
				passing = append(passing, place)
			}
		}
	}
	p.tested += len(places)
	return passing, nil
}

// nextRound returns how many more candidates the limit is likely to need.
func (p *pretest) nextRound(wanted int) int {
	if p.tested == 0 {
		return 2 * wanted
	}
	likely := max(wanted-p.passed, 1) * p.tested / max(p.passed, 1)
	return min(max(likely+likely/4, wanted, p.tested/8), 4*p.tested, lastRound)
}
