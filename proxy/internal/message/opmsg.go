package message

import (
	"bytes"
	"hash/crc32"

	"github.com/FerretDB/wire"
	"github.com/FerretDB/wire/wirebson"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// The sections of an OP_MSG are walked here because the wire library hides the names of sequences.
//
//	header | flags (4) | section... | checksum (4), if flagged
//	body section:      0 | document
//	sequence section:  1 | size (4) | name | 0 | document...
const (
	bodySection     = 0
	sequenceSection = 1

	// A receiver must understand each of the low 16 flags that is set.
	unknownRequiredFlags = 0xFFFF &^ wire.OpMsgFlags(wire.OpMsgChecksumPresent|wire.OpMsgMoreToCome)

	maxSequences = 2
	// maxBody leaves room for a command's own fields around the largest document.
	maxBody = value.MaxDocSize + 16<<10
)

func (r *Request) parseMsg(message []byte) error {
	if len(message) < HeaderSize+8 {
		return malformed("it is too short for an OP_MSG")
	}
	flags := wire.OpMsgFlags(int32At(message, HeaderSize))
	if flags&unknownRequiredFlags != 0 {
		return malformed("it sets a required flag that is not known")
	}
	r.Silent, r.Exhaust = flags.FlagSet(wire.OpMsgMoreToCome), flags.FlagSet(wire.OpMsgExhaustAllowed)
	end := len(message)
	if flags.FlagSet(wire.OpMsgChecksumPresent) {
		end -= crc32.Size
		if crc32.Checksum(message[:end], crc32.MakeTable(crc32.Castagnoli)) != uint32(int32At(message, end)) {
			return errcode.New(errcode.ChecksumMismatch, "the OP_MSG checksum does not match its contents")
		}
	}
	body, sequences, err := parseSections(message[HeaderSize+4 : end])
	switch {
	case err != nil:
		return err
	case len(body) > maxBody:
		return errcode.New(errcode.BSONObjectTooLarge, "the command has %d bytes, and the limit is %d", len(body), maxBody)
	case body.Get("$db").Type() != value.TypeString:
		return errcode.New(40571, "OP_MSG requests require a $db argument")
	}
	for _, sequence := range sequences {
		if body.Has(sequence.Name) {
			return errcode.New(40433, "duplicate field in OP_MSG body and document sequences: %s", sequence.Name)
		}
		body = body.With(sequence.Name, sequence.Value)
	}
	r.Command = body
	return nil
}

func parseSections(b []byte) (body value.Doc, sequences []value.Field, err error) {
	for len(b) > 0 && err == nil {
		switch kind := b[0]; {
		case kind == bodySection && body == nil:
			body, b, err = cutDocument(b[1:])
		case kind == bodySection:
			err = errcode.New(40430, "multiple body sections in OP_MSG")
		case kind == sequenceSection && len(sequences) < maxSequences:
			var sequence value.Field
			sequence, b, err = cutSequence(b[1:])
			sequences = append(sequences, sequence)
		case kind == sequenceSection:
			err = malformed("it has too many document sequences")
		default:
			err = errcode.New(40432, "unknown section kind %d in OP_MSG", kind)
		}
	}
	if body == nil && err == nil {
		err = errcode.New(40587, "OP_MSG messages must have a body")
	}
	return body, sequences, err
}

func cutDocument(b []byte) (doc value.Doc, rest []byte, err error) {
	size, err := wirebson.FindRaw(b)
	if err != nil {
		return nil, nil, errcode.New(errcode.InvalidBSON, "invalid BSON: a document's length does not match its bytes")
	}
	return b[:size:size], b[size:], value.Validate(b[:size])
}

func cutSequence(b []byte) (sequence value.Field, rest []byte, err error) {
	if len(b) < 4 || int32At(b, 0) < 4 || int(int32At(b, 0)) > len(b) {
		return sequence, nil, malformed("a document sequence does not fit its message")
	}
	size := int32At(b, 0)
	name, docs, ended := bytes.Cut(b[4:size], []byte{0})
	if !ended || len(name) == 0 {
		return sequence, nil, malformed("a document sequence has no name")
	}
	var array value.ArrayBuilder
	array.Grow(len(docs) + len(docs)/8)
	for len(docs) > 0 {
		var doc value.Doc
		if doc, docs, err = cutDocument(docs); err != nil {
			return sequence, nil, err
		}
		array.Add(doc.Value())
	}
	return value.F(string(name), array.Array().Value()), b[size:], nil
}
