package vector

import (
	"math"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// Buckets returns the stage that cuts documents, in the order of a key, into at most n groups of about
// one size. It returns nil where [Group] does.
func Buckets(key expr.Expr, n int, names []string, specs []*accum.Spec) Stage {
	group, ok := Group(nil, names, specs).(*groupStage)
	if !ok {
		return nil
	}
	return &bucketStage{key: key, n: n, group: group}
}

type bucketStage struct {
	key   expr.Expr
	n     int
	group *groupStage
}

func (b *bucketStage) needs(after *frame.Needs) *frame.Needs {
	needs := b.group.needs(after)
	needExpr(needs, b.key)
	return needs
}

func (b *bucketStage) open(r *runner, in flow, after *frame.Needs) (flow, error) {
	t, err := r.whole(in, b.needs(after))
	if err != nil || t.Len == 0 {
		return flow{table: t}, err
	}
	keys, err := r.evaluateAll(t, []formula{missingAsNull(compile(b.key))})
	if err == nil {
		err = r.charge(t.Len * sortBytes)
	}
	if err != nil {
		return flow{}, err
	}
	rows := kernel.Order([]kernel.SortKey{{Values: keys[0]}}, t.Len, nil)
	ids, offset := b.cut(keys[0].Take(rows, nil)), 0
	totals := newGroups(r, 1, mapEach(b.group.specs, compileAccumulator))
	err = r.each(flow{table: t.Take(rows)}, func(w *worker, f *frame.Frame) error {
		offset += f.Len
		return totals.addKeyed(w, f, []*series.Series{{Kind: series.Coded, Len: f.Len, Values: ids.Values, Codes: ids.Codes[offset-f.Len : offset]}})
	})
	if err != nil {
		return flow{}, err
	}
	return b.group.output(r, totals)
}

// cut gives each of the sorted keys its bucket's bounds. Equal keys stay together, and the last bucket
// takes all that is left.
func (b *bucketStage) cut(keys *series.Series) *series.Series {
	ids := &series.Series{Kind: series.Coded, Len: keys.Len, Codes: make([]int32, keys.Len)}
	size := max(1, int(math.Round(float64(keys.Len)/float64(b.n))))
	for start, end := 0, 0; start < keys.Len; start = end {
		if end = min(start+size, keys.Len); len(ids.Values) == b.n-1 {
			end = keys.Len
		}
		for end < keys.Len && value.Equal(keys.At(end-1), keys.At(end), nil) {
			end++
		}
		series.Fill(ids.Codes[start:end], int32(len(ids.Values)))
		ids.Values = append(ids.Values, value.NewDoc(value.F("min", keys.At(start)), value.F("max", keys.At(min(end, keys.Len-1)))).Value())
	}
	return ids
}
