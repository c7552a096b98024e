package access

// Reread returns a record as it is now, given its number in an earlier state. Its Doc is nil if it is gone
// or the user no longer sees it.
func (c *Reader) Reread(id uint64) (Record, error) {
	doc, err := c.table.Get(id)
	if doc != nil {
		doc, err = c.show(doc)
	}
	return Record{ID: id, Doc: doc}, err
}
