package tally

import (
	"math"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// Sum adds the numbers and ignores other values.
func Sum() State { return &total{} }

// Average gives the mean of the numbers, or null if there is none.
func Average() State { return &total{mean: true} }

type total struct {
	sum   number.Sum
	count int64
	mean  bool
}

func (t *total) Add(v value.Value) error {
	if v.IsNumber() {
		t.sum.Add(v)
		t.count++
	}
	return nil
}

func (t *total) Merge(later State) error {
	other := later.(*total)
	t.sum.Merge(&other.sum)
	t.count += other.count
	return nil
}

func (t *total) Result() value.Value {
	switch {
	case !t.mean:
		return t.sum.Value()
	case t.count == 0:
		return value.Null
	}
	return t.sum.Mean(t.count)
}

func (t *total) Size() int { return 2 * overhead }

// PopulationDeviation gives the standard deviation of the numbers, or null if there is none.
func PopulationDeviation() State { return &deviation{} }

// SampleDeviation gives the standard deviation of a sample, or null for fewer than two numbers.
func SampleDeviation() State { return &deviation{lost: 1} }

// deviation follows Welford's method, which does not subtract large sums from each other.
type deviation struct {
	count, mean, squares float64
	// lost is the number of degrees of freedom spent on the mean.
	lost float64
}

func (d *deviation) Add(v value.Value) error {
	if !v.IsNumber() {
		return nil
	}
	x := v.Float()
	d.count++
	if delta := x - d.mean; delta != 0 {
		d.mean += delta / d.count
		d.squares += float64(delta * (x - d.mean))
	}
	return nil
}

func (d *deviation) Merge(later State) error {
	switch other := later.(*deviation); {
	case d.count == 0:
		*d = *other
	case other.count > 0:
		count, delta := d.count+other.count, other.mean-d.mean
		d.squares += other.squares + delta*delta*(d.count*other.count/count)
		d.mean += delta * (other.count / count)
		d.count = count
	}
	return nil
}

func (d *deviation) Result() value.Value {
	if d.count <= d.lost {
		return value.Null
	}
	return value.Double(math.Sqrt(d.squares / (d.count - d.lost)))
}

func (d *deviation) Size() int { return overhead }
