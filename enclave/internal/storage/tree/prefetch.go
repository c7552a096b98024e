package tree

import (
	"bytes"
	"sort"

	"example.com/qshield/enclave/internal/storage/page"
)

// A Want is keys, in order, that are about to be read in one tree.
type Want struct {
	Tree *Tree
	Keys [][]byte
	// Whole asks for all of each leaf, as a rewrite needs it, and not only for the keys' own records.
	Whole bool
	// Covered is set by [Prefetch] to how many leading keys it has served.
	Covered int
}

// A descent is some keys of a Want on their way down, at one node.
type descent struct {
	*Want
	child    Child
	height   int
	from, to int // of the keys
}

// Prefetch brings into the cache the pages that the keys lead to, with one round trip for each level at
// which some are missing. The trees share a cache. Keys beyond what a round trip should carry are left out.
func Prefetch(wants []*Want) error {
	if len(wants) == 0 {
		return nil
	}
	ctx, cache, err := wants[0].Tree.pages.Cache()
	if err != nil {
		return err
	}
	round := prefetch{load: load{cache: cache}}
	for _, w := range wants {
		if w.Covered = len(w.Keys); !w.Tree.Empty() && len(w.Keys) > 0 && err == nil {
			err = round.visit(descent{w, w.Tree.Child, w.Tree.Height, 0, len(w.Keys)})
		}
	}
	for err == nil && len(round.addresses) > 0 {
		waiting := round.waiting
		_, err = cache.Fetch(ctx, nil, page.Scanned, round.addresses)
		round = prefetch{load: load{cache: cache}}
		for i := 0; i < len(waiting) && err == nil; i++ {
			err = round.expand(waiting[i])
		}
	}
	return err
}

// A prefetch is one round trip in the making.
type prefetch struct {
	load
	waiting []descent // at inner nodes that are in the load
}

func (r *prefetch) visit(d descent) error {
	switch {
	case d.from >= d.Covered:
	case r.full():
		d.Covered = d.from
	case d.height == 0:
		for p := range d.child.eachPart {
			if d.Whole || d.Tree.needs(p, d.Keys[d.from:d.to]) {
				r.add(p)
			}
		}
	case r.cache.Has(d.child.Ref):
		return r.expand(d)
	default:
		r.add(part{ref: d.child.Ref, size: blockBytes})
		r.waiting = append(r.waiting, d)
	}
	return nil
}

// expand visits the children of an inner node that the keys lead to.
func (r *prefetch) expand(d descent) error {
	n, err := d.Tree.load(d.child, d.height, page.Inner, whole(nil), nil)
	for from := d.from; err == nil && from < min(d.to, d.Covered); {
		var i int
		var child, next Entry
		if i, child, err = n.childFor(d.Keys[from]); err != nil {
			break
		}
		to := d.to
		if i+1 < n.len() && from+1 < to {
			if next, err = n.at(i + 1); err != nil {
				break
			}
			to = from + 1 + sort.Search(d.to-from-1, func(k int) bool { return bytes.Compare(d.Keys[from+1+k], next.Key) >= 0 })
		}
		err, from = r.visit(descent{d.Want, decodeChild(child.Value), d.height - 1, from, to}), to
	}
	return err
}
