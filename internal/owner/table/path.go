package table

import (
	"regexp"
	"slices"
	"strings"

	"example.com/qshield/internal/owner/record"
)

// A step of a column's path is a field's name, or a position in an array.
type step struct {
	name    string
	isIndex bool
}

var (
	position  = regexp.MustCompile(`^(0|[1-9]\d*)$`)
	bracketed = regexp.MustCompile(`^([^\[\]]+)((?:\[\d+\])+)$`)
)

// pathOf splits a column's name at its dots, unless one has nothing beside it, as in "No.". With
// brackets, tags[0] is a position in an array, as Compass writes it. With numbers, so is tags.0.
func pathOf(name string, brackets, numbers bool) (path []step) {
	parts := strings.Split(name, ".")
	if slices.Contains(parts, "") {
		return []step{{name: name}}
	}
	for i, part := range parts {
		match := bracketed.FindStringSubmatch(part)
		if match == nil || !brackets {
			path = append(path, step{part, numbers && i > 0 && position.MatchString(part)})
			continue
		}
		path = append(path, step{name: match[1]})
		for index := range strings.SplitSeq(strings.Trim(match[2], "[]"), "][") {
			path = append(path, step{index, true})
		}
	}
	return path
}

// arrange gives the columns their places in the document. Without a flag, names with brackets make
// arrays if all of them can: "Population[1]" with no "Population[0]" is a footnote.
func (r *Reader) arrange() error {
	if wanted := r.options.ArrayFields; wanted != nil {
		return r.place(*wanted, *wanted)
	}
	first := slices.IndexFunc(r.columns, func(c *column) bool {
		return slices.ContainsFunc(pathOf(c.name, true, false), func(s step) bool { return s.isIndex })
	})
	if first >= 0 {
		err := r.place(true, false)
		if err == nil {
			r.notef("columns such as %s make arrays; --useArrayIndexFields=false keeps their names", record.Excerpt(r.columns[first].name))
			return nil
		}
		r.notef("names with brackets are kept and make no arrays, since %v", err)
	}
	if at := slices.IndexFunc(r.columns, func(c *column) bool { return strings.Contains(c.name+".", ".0.") }); at >= 0 {
		r.notef("column %s makes a document with a field named 0; --useArrayIndexFields makes an array", record.Excerpt(r.columns[at].name))
	}
	return r.place(false, false)
}

func (r *Reader) place(brackets, numbers bool) error {
	r.shape = &shape{}
	for i, c := range r.columns {
		if err := r.shape.add(c.name, pathOf(c.name, brackets, numbers), i); err != nil {
			return err
		}
	}
	return nil
}
