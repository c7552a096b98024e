//go:build !amd64

package embedding

// dotLevels returns the dot product of two lists whose length is the same multiple of [lane].
func dotLevels(levels []byte, weights []int16) (sum int64) {
	for i, w := range weights[:len(levels)] {
		sum += int64(levels[i]) * int64(w)
	}
	return sum
}
