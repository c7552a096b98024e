package database

import (
	"context"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/column"
)

// CanLend reports whether a worker may read these leaves of one scan. A page's key opens all of it,
// so leaves of which a grant hides anything are never lent.
func CanLend(leaves []column.Leaf) bool {
	return !slices.ContainsFunc(leaves, func(l column.Leaf) bool {
		stored, s := unscreened(l)
		return s != nil && s.guard.Hides() || !store.CanLend(stored)
	})
}

func unscreened(l column.Leaf) (column.Leaf, *screen) {
	if screened, ok := l.(screenedLeaf); ok {
		return screened.leaf, screened.screen
	}
	return l, nil
}

// Lend encodes some leaves that passed [CanLend], with their keys. The caller wipes the result.
//
//	number of expired records | record number... | leaves, as package store lends them
func Lend(leaves []column.Leaf) (lent []byte, err error) {
	const usualLeaf = 72 // bytes; growing would leave copies of keys behind
	var expired []uint64
	if len(leaves) > 0 {
		if _, s := unscreened(leaves[0]); s != nil {
			expired = s.expired
		}
	}
	lent = pack.Number(make([]byte, 0, 8+4*len(expired)+usualLeaf*len(leaves)), uint64(len(expired)))
	for _, id := range expired {
		lent = pack.Number(lent, id)
	}
	for i := 0; i < len(leaves) && err == nil; i++ {
		stored, _ := unscreened(leaves[i])
		lent, err = store.Lend(lent, stored)
	}
	return lent, err
}

// Borrow returns the leaves that [Lend] encoded.
func Borrow(ctx context.Context, cache *page.Cache, lent []byte) ([]column.Leaf, error) {
	s, r := &screen{guard: &guard.Guard{}}, pack.NewReader(lent)
	for count := r.Number(); count > 0 && r.More(); count-- {
		s.expired = append(s.expired, r.Number())
	}
	leaves, err := store.Borrow(ctx, cache, r.Rest())
	for i, l := range leaves {
		leaves[i] = screenedLeaf{s, l}
	}
	return leaves, errors.Join(err, r.End())
}
