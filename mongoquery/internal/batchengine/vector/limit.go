package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
)

// Limit returns the stage that keeps the first n documents.
func Limit(n int) Stage { return limitStage(n) }

type limitStage int

func (limitStage) needs(after *frame.Needs) *frame.Needs { return after }

func (n limitStage) open(r *runner, in flow, after *frame.Needs) (flow, error) {
	var tables []*frame.Table
	rd := &reader{flow: in}
	for wave, remaining := 1, int(n); remaining > 0 && !rd.done; {
		if _, err := r.hasten(rd, wave, after); err != nil {
			return flow{}, err
		}
		found, err := gather(r, rd, wave, func(_ *worker, f *frame.Frame) (*frame.Table, error) {
			return r.retain(f.Range(0, min(f.Len, remaining)), after)
		})
		if err != nil {
			return flow{}, err
		}
		rows := 0
		for _, t := range found {
			rows += t.Len
		}
		tables, remaining, wave = append(tables, found...), remaining-rows, nextWave(wave, rows)
	}
	t, err := frame.Concat(tables)
	if err != nil {
		return flow{}, err
	}
	return flow{table: t.Head(int(n))}, nil
}
