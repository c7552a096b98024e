package catalog

import (
	"encoding/binary"
	"fmt"
	"slices"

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
		for _, ix := range slices.Concat(e.Indexes, e.SearchIndexes) {
			tables = append(tables, ix.Table)
		}
		for _, id := range tables {
			if taken[id] || !v.Allotted(id) {
				return fault.Integrity(fmt.Sprintf("the definition of %v was forged: it names a table that is not its own; restore a backup from before the leak", ns))
			}
			taken[id] = true
		}
	}
	return checkCounters(v)
}

// checkCounters refuses counters, and marks of the oldest record, that a later collection would inherit.
func checkCounters(v *store.View) error {
	it := v.Range(store.Catalog, []byte{counterTag}, []byte{oldestTag + 1}, false)
	for it.Next() {
		if id := it.Key()[1:]; len(id) != 8 || !v.Allotted(store.TableID(binary.BigEndian.Uint64(id))) {
			return fault.Integrity("the catalog was forged: it counts the documents of a table that was never made; restore a backup from before the leak")
		}
	}
	return it.Err()
}
