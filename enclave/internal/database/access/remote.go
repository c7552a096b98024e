package access

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/column"
)

// CanSend reports whether a worker may read these leaves of one scan. A page's key opens all of it,
// so leaves of which a grant hides anything are never sent.
func CanSend(leaves []column.Leaf) bool {
	return !slices.ContainsFunc(leaves, func(l column.Leaf) bool {
		stored, s := unscreened(l)
		return s != nil && s.guard.Hides() || !store.CanSend(stored)
	})
}

func unscreened(l column.Leaf) (column.Leaf, *screen) {
	if screened, ok := l.(screenedLeaf); ok {
		return screened.leaf, screened.screen
	}
	return l, nil
}

// EncodeLeaves encodes some leaves that passed [CanSend], with their keys. The caller wipes the result.
//
//	number of expired records | record number... | leaves, as package store encodes them
func EncodeLeaves(leaves []column.Leaf) (encoded []byte, err error) {
	var expired []uint64
	if len(leaves) > 0 {
		if _, s := unscreened(leaves[0]); s != nil {
			if expired = s.expired; s.counted != nil {
				s.counted.Work.Partial.Store(true)
			}
		}
	}
	size := binary.MaxVarintLen64 * (1 + len(expired)) // growing would leave copies of keys behind
	for _, l := range leaves {
		stored, _ := unscreened(l)
		size += store.SentSize(stored)
	}
	encoded = pack.Number(make([]byte, 0, size), uint64(len(expired)))
	for _, id := range expired {
		encoded = pack.Number(encoded, id)
	}
	for i := 0; i < len(leaves) && err == nil; i++ {
		stored, _ := unscreened(leaves[i])
		encoded, err = store.AppendLeaf(encoded, stored)
	}
	return encoded, err
}

// DecodeLeaves returns the leaves that [EncodeLeaves] encoded.
func DecodeLeaves(ctx context.Context, cache *page.Cache, encoded []byte) ([]column.Leaf, error) {
	s, r := &screen{guard: &guard.Guard{}}, pack.NewReader(encoded)
	for count := r.Number(); count > 0 && r.More(); count-- {
		s.expired = append(s.expired, r.Number())
	}
	leaves, err := store.DecodeLeaves(ctx, cache, r.Rest())
	for i, l := range leaves {
		leaves[i] = screenedLeaf{s, l}
	}
	return leaves, errors.Join(err, r.End())
}
