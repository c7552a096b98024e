package table

// writeCopies is how often a write's bytes are in memory on their way to the backend: as edits, as
// leaves or log, and sealed.
const writeCopies = 3

// Reserve makes sure of memory for all that the transaction has written, and for so many more bytes.
// It may wait or fail, so it comes before a document's first edit.
func (e *Env) Reserve(bytes int) error {
	const small = 8 << 10
	if bytes += e.Tx.Written(); bytes <= small || e.Memory == nil {
		return nil
	}
	return e.Memory.Need(writeCopies * bytes)
}

// HoldRecords charges for a list or a set of so many records, until the query ends.
func (e *Env) HoldRecords(n int) error {
	const few, recordBytes = 1024, 64
	switch e.lists.Meter = e.Memory; {
	case n < few || e.Memory == nil:
		return nil
	case e.Tx != nil: // A write has an Env for each slice, and nothing to keep past it.
		return e.Memory.Need(n * recordBytes)
	case e.lists.Try(n * recordBytes):
		return nil
	}
	return e.lists.Set(n * recordBytes)
}
