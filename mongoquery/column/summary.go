package column

import (
	"math"
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A summary is a BSON document in which a dotted path occurs twice: with the least and then the
// greatest value of that field. Parents hold one for each leaf, so it is kept short.
const maxSummary = 160

type summarizer struct{ doc value.Builder }

// add records the bounds of a field of numbers or dates, if they are likely to set this leaf apart
// from others. That is taken to be so when the first rows span much less than all rows do.
func (z *summarizer) add(prefix, name string, s *series.Series) {
	if s.Kind != series.Ints && s.Kind != series.Floats || s.Type == value.TypeBool {
		return
	}
	path := prefix + name
	if strings.Contains(path, ".") || z.doc.Size()+2*(len(path)+10) > maxSummary {
		return
	}
	var low, high int
	var ok bool
	if s.Kind == series.Ints {
		low, high, ok = clusteredBounds(s, s.Ints)
	} else {
		low, high, ok = clusteredBounds(s, s.Floats)
	}
	if ok {
		path = strings.ReplaceAll(path, "\x00", ".")
		z.doc.Add(path, s.At(low))
		z.doc.Add(path, s.At(high))
	}
}

// clusteredBounds returns the rows of the least and the greatest number.
func clusteredBounds[T int64 | float64](s *series.Series, numbers []T) (low, high int, ok bool) {
	var early float64
	for i, n := range numbers {
		switch {
		case series.Absent(s.TypeAt(i)):
			continue
		case math.IsNaN(float64(n)):
			return 0, 0, false
		case !ok:
			low, high, ok = i, i, true
		case n < numbers[low]:
			low = i
		case n > numbers[high]:
			high = i
		}
		if i <= len(numbers)/8 {
			early = float64(numbers[high]) - float64(numbers[low])
		}
	}
	return low, high, ok && 2*early <= float64(numbers[high])-float64(numbers[low])
}

func (z *summarizer) bytes() []byte {
	if z.doc.Size() == emptyDocSize {
		return nil
	}
	return z.doc.Doc()
}

// Bounds reads a leaf's summary. If it reports true, then in every row the dotted path crosses no
// array and leads to null, to nothing, or to a value from low to high.
func Bounds(summary []byte, path string) (low, high value.Value, ok bool) {
	for fields := value.Doc(summary).Fields(); ; {
		var name string
		if name, low = fields.Next(); low.IsMissing() {
			return low, low, false
		}
		if _, high = fields.Next(); name == path {
			return low, high, true
		}
	}
}
