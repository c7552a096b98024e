package window

import (
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A Columnar is a $setWindowFields for the batch engine, which has all the rows in memory.
type Columnar struct {
	// Fields are the top-level fields that it sets.
	Fields []string
	// Inputs are what it reads of each row, starting with the partition. Any may be nil.
	Inputs []expr.Expr

	outputs []output
}

// columnar returns nil if an output's field is not at the top level.
func (f *setFields) columnar(outputs value.Doc) *Columnar {
	c := &Columnar{Inputs: []expr.Expr{rowDoc: f.partition, rowKey: f.sortField}, outputs: f.outputs}
	for field := range outputs.All() {
		c.Inputs, c.Fields = append(c.Inputs, f.outputs[len(c.Fields)].input), append(c.Fields, field)
	}
	if slices.ContainsFunc(c.Fields, func(field string) bool { return strings.Contains(field, ".") }) {
		return nil
	}
	return c
}

// Evaluate gives set each field's value in each row of one partition: the rows of the Inputs from start
// up to end. It may be called from several goroutines, each with its own env.
func (c *Columnar) Evaluate(env *expr.Env, inputs []*series.Series, start, end int, set func(field, row int, v value.Value) error) error {
	p := &partition{env: env, columns: inputs, first: start, end: end}
	for i, o := range c.outputs {
		f := o.start(column{p, i})
		for row := start; row < end; row++ {
			v, err := f.at(row - start)
			if err = cmp.Or(p.err, err); err == nil {
				err = set(i, row, v)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
