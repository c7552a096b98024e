package embedding

// dotLevels returns the dot product of two lists whose length is the same multiple of [lane].
func dotLevels(levels []byte, weights []int16) int64 {
	var sums [4]int32
	dotLanes(&sums, levels, weights[:len(levels)])
	return int64(sums[0]) + int64(sums[1]) + int64(sums[2]) + int64(sums[3])
}

// dotLanes spreads the products over four sums. It uses SSE2, which every amd64 processor has.
//
//go:noescape
func dotLanes(sums *[4]int32, levels []byte, weights []int16)
