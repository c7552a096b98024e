package access

// Reread returns a record as it is now, given what the same user read of it in an earlier state. Its Doc is
// nil if it is gone or the user no longer sees it.
func (c *Reader) Reread(earlier *Reader, r Record) (Record, error) {
	if same, err := c.table.Unchanged(earlier.table, r.ID); same || err != nil {
		return r, err
	}
	doc, err := c.table.Get(r.ID)
	if doc != nil {
		doc, err = c.show(doc)
	}
	return Record{ID: r.ID, Doc: doc}, err
}
