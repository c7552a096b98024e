package catalog

import (
	"fmt"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/fault"
)

// CheckTables returns nil if each collection and index has a table of its own, which no later one can get.
// Whoever held leaked keys could otherwise have given a table a second name, under another grant.
func CheckTables(v *store.View) error {
	names, err := Names(v, "")
	if err != nil {
		return err
	}
	taken := map[store.TableID]bool{}
	for _, ns := range names {
		e, err := Get(v, ns)
		if err != nil {
			return err
		}
		if e == nil || e.IsView() {
			continue
		}
		tables := []store.TableID{e.Table}
		for _, ix := range e.Indexes {
			tables = append(tables, ix.Table)
		}
		for _, id := range tables {
			if taken[id] || !v.Allotted(id) {
				return fault.Integrity(fmt.Sprintf("the definition of %v was forged: it names a table that is not its own; restore a backup from before the leak", ns))
			}
			taken[id] = true
		}
	}
	return nil
}
