package table

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// A shape is the document that a row becomes. One without fields stands for a column.
type shape struct {
	name   string
	column int
	fields []*shape
	byName map[string]*shape
}

// add places a column. Its dots nest, unless one has nothing beside it, as in "No.".
func (s *shape) add(name string, column int) error {
	path := strings.Split(name, ".")
	if slices.Contains(path, "") {
		path = []string{name}
	}
	if strings.IndexByte(name, 0) >= 0 || len(path) > value.MaxStoredDepth {
		return fmt.Errorf("%s cannot be a field name", record.Excerpt(name))
	}
	for i, part := range path {
		next := s.byName[part]
		switch {
		case next == nil:
			if s.byName == nil {
				s.byName = map[string]*shape{}
			}
			next = &shape{name: part, column: column}
			s.fields, s.byName[part] = append(s.fields, next), next
		case next.fields == nil || i == len(path)-1:
			return fmt.Errorf("the name %s is repeated: columns %d and %d would be the same field",
				record.Excerpt(strings.Join(path[:i+1], ".")), next.column+1, column+1)
		}
		s = next
	}
	return nil
}

// append encodes a row's values. It leaves out missing ones, and nested documents that have no other.
func (s *shape) append(dst []byte, values []value.Value) []byte {
	start := len(dst)
	dst = append(dst, 0, 0, 0, 0)
	for _, field := range s.fields {
		if field.fields == nil {
			if v := values[field.column]; !v.IsMissing() {
				dst = v.Append(field.appendName(dst, v.Type()))
			}
			continue
		}
		named := field.appendName(dst, value.TypeDoc)
		if nested := field.append(named, values); !value.Doc(nested[len(named):]).IsEmpty() {
			dst = nested
		}
	}
	dst = append(dst, 0)
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst
}

func (s *shape) appendName(dst []byte, t value.Type) []byte {
	return append(append(append(dst, byte(t)), s.name...), 0)
}
