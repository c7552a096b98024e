package tree

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"example.com/qshield/enclave/internal/storage/page"
)

// encodeWave bounds the nodes that are encoded and not yet stored.
const encodeWave = 64

type encoded struct {
	sections [][]byte
	partOf   []int // for each section
	// stripeEnds has, for each of the last parts, the record number after those that it serves.
	stripeEnds []uint64
	summary    []byte
}

// child describes the node's page to its parent.
func (e encoded) child(sealed page.Sealed) Child {
	c := Child{Ref: sealed.Ref, Salt: page.Salt(sealed.Pieces[0].Data), Summary: e.summary}
	ends := append(make([]uint64, len(sealed.PartSizes)-len(e.stripeEnds)), e.stripeEnds...)
	for i, size := range sealed.PartSizes {
		if c.Bytes += uint64(size); len(ends) > 1 {
			c.Parts = appendPart(c.Parts, size, ends[i])
		}
	}
	return c
}

// encodeEach encodes nodes. Splitting documents by field is slow enough to be shared among the cores.
func encodeEach(f format, nodes [][]Entry) []encoded {
	results, helpers := make([]encoded, len(nodes)), 0
	if _, slow := f.(columnFormat); slow && len(nodes) > 1 {
		helpers = min(len(nodes), runtime.GOMAXPROCS(0)) - 1
	}
	var next atomic.Int32
	work := func() {
		for i := int(next.Add(1)) - 1; i < len(nodes); i = int(next.Add(1)) - 1 {
			results[i] = f.encode(nodes[i])
		}
	}
	var helping sync.WaitGroup
	panics := make([]any, helpers)
	for i := range panics {
		helping.Go(func() {
			defer func() { panics[i] = recover() }()
			work()
		})
	}
	work()
	helping.Wait()
	if p := cmp.Or(panics...); p != nil {
		panic(p) // a bug surfaces in the caller's goroutine, where it ends one request and not the process
	}
	return results
}
