package database

import (
	"crypto/rand"
	"encoding/binary"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// An idSource makes the object ids and timestamps of one request. They tell nothing of other
// requests, as a counter that was shared between users would.
//
//	object id  seconds (4) | milliseconds (2) | counter with a random start (6)
type idSource struct {
	counter    uint64
	timestamps uint32
}

func (s *idSource) objectID(now int64) value.Value {
	var id [12]byte
	if s.counter == 0 {
		rand.Read(id[6:])
		s.counter = binary.BigEndian.Uint64(id[4:]) >> 1
	}
	s.counter++
	binary.BigEndian.PutUint32(id[:], uint32(now/1000))
	binary.BigEndian.PutUint64(id[4:], uint64(now%1000)<<48|s.counter)
	return value.ObjectID(id)
}

// timestamp ascends within a request, and from one millisecond to the next.
func (s *idSource) timestamp(now int64) value.Value {
	s.timestamps++
	return value.Timestamp(uint32(now/1000), uint32(now%1000)<<20+s.timestamps)
}

// prepare returns a new document as MongoDB stores it: with an _id, which comes first, and with the
// time in place of each empty timestamp at its top level.
func (db *DB) prepare(doc value.Doc) (value.Doc, error) {
	var id value.Value
	rebuild, empty := false, value.Timestamp(0, 0)
	if db.caller.KeepEmptyTimestamps {
		empty = value.Missing // which no field equals
	}
	for name, v := range doc.All() {
		switch {
		case name != "_id":
			rebuild = rebuild || id.IsMissing() || v == empty
		case !id.IsMissing():
			return nil, errcode.New(errcode.BadValue, "can't have multiple _id fields in one document")
		default:
			id = v
		}
	}
	if id.IsMissing() {
		id, rebuild = db.ids.objectID(db.caller.Now), true
	}
	if err := checkID(id); err != nil || !rebuild {
		return doc, err
	}
	var b value.Builder
	b.Grow(len(doc) + len("_id") + 2 + id.Size())
	b.Add("_id", id)
	for name, v := range doc.All() {
		if name == "_id" {
			continue
		}
		if v == empty {
			v = db.ids.timestamp(db.caller.Now)
		}
		b.Add(name, v)
	}
	return b.Doc(), nil
}

func checkID(id value.Value) error {
	if t := id.Type(); t == value.TypeArray || t == value.TypeRegex || t == value.TypeUndefined {
		return errcode.New(errcode.InvalidIDField, "The '_id' value cannot be of type %v", t)
	}
	return checkIDNames(id.Doc())
}

// checkIDNames refuses names that start with a dollar sign, except those of a DBRef in their order.
func checkIDNames(doc value.Doc) error {
	previous := ""
	for name, v := range doc.All() {
		isReference := name == "$ref" && previous == "" && v.Type() == value.TypeString && doc.Has("$id") ||
			name == "$id" && previous == "$ref" ||
			name == "$db" && previous == "$id" && v.Type() == value.TypeString
		if strings.HasPrefix(name, "$") && !isReference {
			return errcode.New(errcode.DollarPrefixedFieldName, "_id fields may not contain '$'-prefixed fields: %s is not valid for storage.", name)
		}
		if err := checkIDNames(v.Doc()); err != nil {
			return err
		}
		previous = name
	}
	return nil
}

// checkLimits refuses a document that is too large, under the given code, or too deep.
func checkLimits(doc value.Doc, tooLarge errcode.Code) error {
	const smallestLevel = 7 // type, empty name, length and terminator
	switch {
	case len(doc) > value.MaxDocSize:
		return errcode.New(tooLarge, "the document is larger than the limit of %d bytes", value.MaxDocSize)
	case len(doc) > value.MaxStoredDepth*smallestLevel && doc.Depth() > value.MaxStoredDepth:
		return errcode.New(errcode.Overflow, "cannot store a document with more than %d levels of nesting", value.MaxStoredDepth)
	}
	return nil
}
