package admin

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/value"
)

// compactBytes is what one step rewrites. It fits the reserve of a full store.
const compactBytes = 1 << 20

// Compact answers compact. It reports by how much the pages or the host's file have shrunk,
// whichever is more.
func Compact(c *call.Call) error {
	var tables []store.TableID
	err := read.With(c, func(k *read.Catalog) error {
		collection, err := k.Existing(c.Namespace())
		if err == nil {
			tables, err = collection.Tables()
		}
		return err
	})
	if err == nil && c.User.Admin {
		// On a full store, any commit of this command trims the change history.
		err = c.Commit(func(*store.Tx, *history.Packer) error { return nil })
		tables = append([]store.TableID{store.Changes}, tables...)
	}
	var freed int64
	for i := 0; i < len(tables) && err == nil; i++ {
		var bytes int64
		bytes, err = compactTable(c, tables[i])
		freed += bytes
	}
	if err != nil {
		return err
	}
	// Sizes of pages depend on other collections and on hidden data, so only an admin learns them.
	var returned int64
	if !c.User.Admin {
		freed = 0
	} else if returned, err = c.Store.Shrink(c.Ctx); err != nil {
		return err
	}
	c.Reply.Add("bytesFreed", value.Int(max(freed, returned)))
	return nil
}

func compactTable(c *call.Call, id store.TableID) (freed int64, err error) {
	if err := c.Fold(); err != nil {
		return 0, err
	}
	for from := []byte(nil); ; {
		var next []byte
		var bytes int64
		err := c.Rewrite(func(tx *store.Tx) (err error) {
			next, bytes, err = tx.Compact(id, from, compactBytes)
			return err
		})
		if from, freed = next, freed+bytes; err != nil || from == nil {
			return freed, err
		}
	}
}
