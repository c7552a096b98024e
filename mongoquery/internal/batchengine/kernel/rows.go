// Package kernel holds the batch engine's loops over series: selections, comparisons and arithmetic.
//
// A selection is an ascending list of row numbers, and is never nil. A kernel that returns nil
// declines its input, and the caller then works row by row. No kernel applies a collation.
package kernel

import (
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// bit lets a loop count without a branch that the processor would mispredict.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Where selects the rows whose value passes a test. It tests each distinct value once if it can.
func Where(s *series.Series, a *series.Arena, test func(value.Value) (bool, error)) ([]int32, error) {
	rows, n := a.Rows(s.Len), 0
	switch {
	case s.Len == 0:
	case s.Kind == series.Constant:
		if ok, err := test(s.Values[0]); !ok || err != nil {
			return rows[:0], err
		}
		return a.Sequence(s.Len), nil
	case s.Kind == series.Coded && len(s.Values) <= 4*s.Len:
		verdicts := series.Fill(a.Rows(len(s.Values)), -1)
		for i, code := range s.Codes {
			if verdicts[code] < 0 {
				ok, err := test(s.Values[code])
				if err != nil {
					return nil, err
				}
				verdicts[code] = int32(bit(ok))
			}
			rows[n] = int32(i)
			n += int(verdicts[code])
		}
	default:
		for i := range rows {
			ok, err := test(s.At(i))
			if err != nil {
				return nil, err
			}
			rows[n] = int32(i)
			n += bit(ok)
		}
	}
	return rows[:n], nil
}

// Found selects the rows whose number is not negative.
func Found(numbers []int32, a *series.Arena) []int32 {
	rows, n := a.Rows(len(numbers)), 0
	for i, number := range numbers {
		rows[n] = int32(i)
		n += bit(number >= 0)
	}
	return rows[:n]
}

// Complement selects those of n rows that are not selected.
func Complement(selected []int32, n int, a *series.Arena) []int32 {
	marks := series.Fill(a.Rows(n), 0)
	for _, row := range selected {
		marks[row] = -1
	}
	return Found(marks, a)
}

// Booleans returns n rows that are true where selected.
func Booleans(selected []int32, n int, a *series.Arena) *series.Series {
	truths := series.Fill(a.Ints(n), 0)
	for _, row := range selected {
		truths[row] = 1
	}
	return &series.Series{Kind: series.Ints, Type: value.TypeBool, Len: n, Ints: truths}
}

// Interleave returns n rows, of which parts[i] gives those in selections[i]. Each row is in one.
func Interleave(parts []*series.Series, selections [][]int32, n int, a *series.Arena) *series.Series {
	places, next := a.Rows(n), int32(0)
	for _, selection := range selections {
		for _, row := range selection {
			places[row] = next
			next++
		}
	}
	return series.Concat(parts, a).Take(places, a)
}

// present drops the selected rows that are null or missing.
func present(s *series.Series, rows []int32) []int32 {
	if s.Types == nil {
		return rows
	}
	n := 0
	for _, row := range rows {
		rows[n] = row
		n += bit(!series.Absent(s.Types[row]))
	}
	return rows[:n]
}

// Having selects the rows whose type passes a test.
func Having(s *series.Series, a *series.Arena, test func(value.Type) bool) []int32 {
	rows, n := a.Rows(s.Len), 0
	for i := range rows {
		rows[n] = int32(i)
		n += bit(test(s.TypeOf(i)))
	}
	return rows[:n]
}

// Truthy selects the rows that count as true in an expression.
func Truthy(s *series.Series, a *series.Arena) []int32 {
	rows, n := a.Rows(s.Len), 0
	if s.Kind == series.Ints && s.Type != value.TypeDate {
		for i, k := range s.Ints {
			rows[n] = int32(i)
			n += bit(k != 0)
		}
		return present(s, rows[:n])
	}
	for i := range rows {
		rows[n] = int32(i)
		n += bit(s.At(i).Truthy())
	}
	return rows[:n]
}
