package column

import (
	"encoding/binary"

	"example.com/qshield/mongoquery/value"
)

// A candidate is a name that occurs at one level of a leaf.
type candidate struct {
	name    string
	uses    int
	lastRow int        // the last row that had it, plus one
	next    *candidate // the name that followed it last time
	mark    byte       // in shapes; leftoverMark unless the field has its own series
	values  []value.Value
}

// A census counts the names in a sample of the documents of one level. Any choice of fields gives
// a correct leaf, so a sample is enough.
type census struct {
	rows   int // in the sample
	fields []*candidate
	byName map[string]*candidate
	start  candidate // stands before the first field of every row
}

func takeCensus(values []value.Value) *census {
	c := &census{byName: map[string]*candidate{}}
	const sampleRows = 128
	stride := max(1, len(values)/sampleRows)
	// The steps vary, so that a pattern in the rows does not hide from them.
	for row := 0; row < len(values); row += 1 + c.rows%(2*stride-1) {
		v := values[row]
		if c.rows++; v.Type() != value.TypeDoc {
			continue
		}
		f := &c.start
		for name := range v.Doc().All() {
			if f = c.after(f, name); f.lastRow != row+1 {
				f.uses, f.lastRow = f.uses+1, row+1
			}
		}
	}
	return c
}

// after returns the candidate of that name. Rows mostly repeat one order, which saves the hashing.
func (c *census) after(previous *candidate, name string) *candidate {
	if f := previous.next; f != nil && f.name == name {
		return f
	}
	f := c.byName[name]
	if f == nil {
		f = &candidate{name: name}
		c.byName[name], c.fields = f, append(c.fields, f)
	}
	previous.next = f
	return f
}

// distribute moves each field into its candidate's values, or else into the row's leftovers.
func (c *census) distribute(values []value.Value) (shapes, leftovers []value.Value) {
	shapes, leftovers = make([]value.Value, len(values)), make([]value.Value, len(values))
	var shape []byte
	var previous string
	for row, doc := range values {
		if doc.Type() != value.TypeDoc {
			continue
		}
		var rest value.Builder
		marked := rest.Size()
		shape = shape[:0]
		f := &c.start
		for name, v := range doc.Doc().All() {
			if f = c.after(f, name); f.mark == leftoverMark || !f.values[row].IsMissing() {
				rest.Add(name, v)
				continue
			}
			if rest.Size() > marked {
				shape = binary.AppendUvarint(append(shape, leftoverMark), uint64(rest.Size()-marked))
				marked = rest.Size()
			}
			shape, f.values[row] = append(shape, f.mark), v
		}
		if rest.Size() > emptyDocSize {
			leftovers[row] = rest.Doc().Value()
		}
		if previous != string(shape) {
			previous = string(shape)
		}
		shapes[row] = value.String(previous)
	}
	return shapes, leftovers
}

const emptyDocSize = 5
