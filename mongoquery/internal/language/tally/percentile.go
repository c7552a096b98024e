package tally

import (
	"math"
	"slices"
	"sort"

	"example.com/qshield/mongoquery/value"
)

// Percentiles gives, for each fraction, the least number that at least that fraction of the numbers
// do not exceed: an array of doubles, or of nulls if there is no number. It ignores NaN.
func Percentiles(fractions []float64) State { return &percentiles{fractions: fractions} }

// Median is the one percentile at 0.5, without the array.
func Median() State { return &percentiles{fractions: []float64{0.5}, single: true} }

// levelSize is how many numbers the answers are exact for.
const levelSize = 1 << 20

// percentiles keeps numbers in levels. One at level i stands for 2^i inputs: a full level is sorted
// and passes every other number up, which moves any rank by at most a millionth of the count.
type percentiles struct {
	fractions []float64
	single    bool
	levels    [][]float64
	held      int
}

func (p *percentiles) Add(v value.Value) error {
	if v.IsNumber() && !v.IsNaN() {
		p.put(0, v.Float())
	}
	return nil
}

func (p *percentiles) put(level int, x float64) {
	for level >= len(p.levels) {
		p.levels = append(p.levels, nil)
	}
	if full := p.levels[level]; len(full) == levelSize {
		slices.Sort(full)
		for i := level % 2; i < levelSize; i += 2 {
			p.put(level+1, full[i])
		}
		p.levels[level] = full[:0]
		p.held -= levelSize
	}
	p.levels[level] = append(p.levels[level], x)
	p.held++
}

func (p *percentiles) Merge(later State) error {
	for level, numbers := range later.(*percentiles).levels {
		for _, x := range numbers {
			p.put(level, x)
		}
	}
	return nil
}

func (p *percentiles) Result() value.Value {
	count := 0
	for level, numbers := range p.levels {
		slices.Sort(numbers)
		count += len(numbers) << level
	}
	results := make([]value.Value, len(p.fractions))
	for i, fraction := range p.fractions {
		results[i] = p.atRank(max(1, int(math.Ceil(fraction*float64(count)))))
	}
	if p.single {
		return results[0]
	}
	return value.NewArray(results...).Value()
}

// atRank returns the least number that rank inputs do not exceed. The levels are sorted.
func (p *percentiles) atRank(rank int) value.Value {
	least := value.Null
	for _, numbers := range p.levels {
		i := sort.Search(len(numbers), func(i int) bool { return p.countUpTo(numbers[i]) >= rank })
		if i < len(numbers) && (least.IsNullish() || numbers[i] < least.Double()) {
			least = value.Double(numbers[i])
		}
	}
	return least
}

func (p *percentiles) countUpTo(x float64) int {
	count := 0
	for level, numbers := range p.levels {
		count += sort.Search(len(numbers), func(i int) bool { return numbers[i] > x }) << level
	}
	return count
}

func (p *percentiles) Size() int { return 2*overhead + 8*p.held }
