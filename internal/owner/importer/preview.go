package importer

import (
	"context"
	"errors"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/value"
)

// maxFields bounds a preview of documents whose names are data.
const maxFields = 1000

// A Preview is what an import would write.
type Preview struct {
	Counts
	// Fields are in order of appearance. Truncated means that there are more.
	Fields    []*Field
	Truncated bool

	byPath map[string]*Field
}

// A Field counts the values of each type at one dotted path.
type Field struct {
	Path  string
	Types map[value.Type]int64
}

// Inspect reads a collection that has records, and writes nothing.
func Inspect(ctx context.Context, c *source.Collection, observer Observer) (*Preview, error) {
	in, err := c.Open(ctx)
	if err != nil {
		return nil, err
	}
	p := &Preview{byPath: map[string]*Field{}}
	err = record.Each(in, func(rec record.Record) error {
		if p.Read++; rec.Fault != nil {
			p.Rejected++
			observer.Problem(in.Place(rec.Line), rec.Fault)
		}
		p.count("", rec.Doc)
		return nil
	})
	tellNotes(observer, c, in)
	return p, errors.Join(in.Locate(err), in.Close())
}

func (p *Preview) count(prefix string, doc value.Doc) {
	for name, v := range doc.All() {
		field := p.byPath[prefix+name]
		if field == nil && len(p.Fields) == maxFields {
			p.Truncated = true
			continue
		}
		if field == nil {
			field = &Field{Path: strings.Clone(prefix + name), Types: map[value.Type]int64{}}
			p.Fields, p.byPath[field.Path] = append(p.Fields, field), field
		}
		if field.Types[v.Type()]++; v.Type() == value.TypeDoc {
			p.count(field.Path+".", v.Doc())
		}
	}
}
