package table

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// A shape is the document or array that a row becomes. One without fields stands for a column.
type shape struct {
	name    string
	column  int
	isArray bool
	fields  []*shape
	byName  map[string]*shape
}

// add places a column at a path.
func (s *shape) add(name string, path []step, column int) error {
	if strings.IndexByte(name, 0) >= 0 || len(path) > value.MaxStoredDepth {
		return fmt.Errorf("%s cannot be a field name", record.Excerpt(name))
	}
	for i, part := range path {
		next := s.byName[part.name]
		switch {
		case s.fields != nil && s.isArray != part.isIndex:
			return fmt.Errorf("column %s would make one field both an array and a document", record.Excerpt(name))
		case next == nil && part.isIndex && part.name != strconv.Itoa(len(s.fields)):
			return fmt.Errorf("column %s is out of order: an array's columns count up from 0", record.Excerpt(name))
		case next == nil:
			if s.byName == nil {
				s.byName, s.isArray = map[string]*shape{}, part.isIndex
			}
			next = &shape{name: part.name, column: column}
			s.fields, s.byName[part.name] = append(s.fields, next), next
		case next.fields == nil || i == len(path)-1:
			return fmt.Errorf("the name %s is repeated: columns %d and %d would be the same field", record.Excerpt(name), next.column+1, column+1)
		}
		s = next
	}
	return nil
}

// append encodes a row's values. It leaves out missing ones, and nested documents that have no other.
// An array ends at its last element that is not blank, since a table has columns for its longest array.
func (s *shape) append(dst []byte, values []value.Value) []byte {
	start, fields := len(dst), s.fields
	for s.isArray && len(fields) > 0 && fields[len(fields)-1].isBlank(values) {
		fields = fields[:len(fields)-1]
	}
	dst = append(dst, 0, 0, 0, 0)
	for _, field := range fields {
		before := len(dst)
		if dst = field.appendField(dst, values); s.isArray && len(dst) == before {
			dst = field.appendName(dst, value.TypeNull) // later elements keep their positions
		}
	}
	dst = append(dst, 0)
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst
}

func (s *shape) appendField(dst []byte, values []value.Value) []byte {
	if s.fields == nil {
		if v := values[s.column]; !v.IsMissing() {
			return v.Append(s.appendName(dst, v.Type()))
		}
		return dst
	}
	t := value.TypeDoc
	if s.isArray {
		t = value.TypeArray
	}
	named := s.appendName(dst, t)
	if nested := s.append(named, values); !value.Doc(nested[len(named):]).IsEmpty() {
		return nested
	}
	return dst
}

func (s *shape) appendName(dst []byte, t value.Type) []byte {
	return append(append(append(dst, byte(t)), s.name...), 0)
}

func (s *shape) isBlank(values []value.Value) bool {
	for _, field := range s.fields {
		if !field.isBlank(values) {
			return false
		}
	}
	return s.fields != nil || values[s.column].IsMissing() || values[s.column] == value.String("")
}
