package optimize

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/stage"
)

// presort appends the sort that a $setWindowFields needs, if its partition is a plain field. As a
// stage of its own, that sort can be left to an index or to the batch engine.
func presort(stages []stage.Stage, w *stage.Window) []stage.Stage {
	keys := w.Order.Keys
	switch path, _ := w.Partition.(*expr.Path); {
	case !w.SetsFields() || w.Presorted:
		return stages
	case path != nil && path.Slot == expr.Root:
		others := slices.DeleteFunc(slices.Clone(keys), func(key order.Key) bool { return key.Path == path.Dotted() })
		keys = append([]order.Key{{Path: path.Dotted(), Fields: path.Fields}}, others...)
	case w.Partition != nil || len(keys) == 0:
		return stages
	}
	w.Presorted = true
	return append(stages, &stage.Sort{Order: &order.Order{Keys: keys, Collator: w.Order.Collator}})
}
