package granularity

import (
	"math"
	"testing"

	"example.com/qshield/mongoquery/value"
)

func TestRounding(t *testing.T) {
	d, i := value.Double, value.Int32
	for _, c := range []struct {
		series      string
		v, down, up value.Value
	}{
		{"R5", i(1), d(0.63), d(1.6)},
		{"R5", i(0), i(0), i(0)},
		{"R10", i(1000), d(800), d(1250)},
		{"R20", i(113), d(112), d(125)},
		{"R40", i(320), d(315), d(355)},
		{"R80", i(560), d(545), d(575)},
		{"1-2-5", d(3.5), d(2), d(5)},
		{"E6", i(50), d(47), d(68)},
		{"E12", i(50), d(47), d(56)},
		{"E24", i(50), d(47), d(51)},
		{"E48", i(920), d(909), d(953)},
		{"E96", i(920), d(909), d(931)},
		{"E192", i(915), d(909), d(920)},
		{"POWERSOF2", i(1), d(0.5), i(2)},
		{"POWERSOF2", d(5e9), value.Int64(1 << 32), value.Int64(1 << 33)},
		{"POWERSOF2", d(math.MaxFloat64), d(0x1p1023), d(math.Inf(1))},
		{"POWERSOF2", d(0x1p-1074), d(0), d(0x1p-1073)},
		{"R5", d(math.Inf(1)), d(math.Inf(1)), d(math.Inf(1))},
	} {
		s, err := Named(c.series)
		if err != nil {
			t.Fatal(err)
		}
		if down, up := s.Down(c.v), s.Up(c.v); down != c.down || up != c.up {
			t.Errorf("%s puts %s between %s and %s, want %s and %s", c.series, c.v, down, up, c.down, c.up)
		}
	}
}
