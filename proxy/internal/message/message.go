// Package message turns MongoDB wire messages into commands, and replies into messages.
//
// It reads OP_MSG, and OP_QUERY for the handshake, each plain or inside an OP_COMPRESSED. Every command
// that it returns is valid BSON with a $db field; its errors are *errcode.Error, fit to send to the client.
package message

import (
	"encoding/binary"
	"strings"

	"github.com/FerretDB/wire"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// HeaderSize is the length of the header that starts each message.
	HeaderSize = wire.MsgHeaderLen
	// MaxSize is the length of the largest message.
	MaxSize = wire.MaxMsgLen
)

// A Request is a parsed message.
type Request struct {
	// ID is what the reply must refer to.
	ID int32
	// Legacy marks an OP_QUERY, whose reply is an OP_REPLY.
	Legacy bool
	// Compressed marks an OP_COMPRESSED, which has to pass through [Expand]. That gives the Compressor,
	// which the reply uses too.
	Compressed bool
	Compressor Compressor
	// Silent means that the client reads no reply, not even an error.
	Silent bool
	// Exhaust means that the client accepts a stream of replies.
	Exhaust bool
	// Command has the message's document sequences as array fields.
	Command value.Doc
}

// ReadHeader returns what a header says of its request, and the length of the whole message. After
// an error the stream cannot be read further.
func ReadHeader(header []byte) (Request, int, error) {
	length, op := int32At(header, 0), wire.OpCode(int32At(header, 12))
	r := Request{ID: int32At(header, 4), Legacy: op == wire.OpCodeQuery, Compressed: op == wire.OpCodeCompressed}
	switch {
	case length < HeaderSize || length > MaxSize:
		return r, 0, errcode.New(errcode.ProtocolError,
			"message length %d is invalid: it must be between %d and %d bytes", length, HeaderSize, MaxSize)
	case op != wire.OpCodeMsg && !r.Legacy && !r.Compressed:
		return r, 0, errcode.New(errcode.ProtocolError, "operation code %d is not supported: the client must use OP_MSG", int32(op))
	}
	return r, int(length), nil
}

// Parse completes the request from its whole message, whose memory the command may share. After an
// error the request is still good enough to reply to.
func (r *Request) Parse(message []byte) error {
	if r.Legacy {
		return r.parseQuery(message[HeaderSize:])
	}
	return r.parseMsg(message)
}

func (r *Request) parseQuery(body []byte) error {
	var query wire.OpQuery
	if err := query.UnmarshalBinaryNocopy(body); err != nil {
		return malformed("the parts of an OP_QUERY do not fit its length")
	}
	db, isCommand := strings.CutSuffix(query.FullCollectionName, ".$cmd")
	if !isCommand {
		return errcode.New(errcode.UnsupportedOpQueryCommand, "OP_QUERY is no longer supported for queries; upgrade the driver")
	}
	command := value.Doc(query.QueryRaw())
	if err := value.Validate(command); err != nil {
		return err
	}
	// Drivers wrap a command for a mongos, to put a read preference beside it.
	if name, inner := command.First(); (name == "$query" || name == "query") && inner.Type() == value.TypeDoc {
		command = inner.Doc()
	}
	r.Command = command.With("$db", value.String(db))
	return nil
}

// AppendPrefix appends what precedes a document of the given size in the reply to r. The reply has
// its own id, and more announces another reply after it.
func (r *Request) AppendPrefix(b []byte, id int32, size int, more bool) []byte {
	// An OP_MSG has flags and a section kind. An OP_REPLY has flags, a cursor, a position and a count.
	op, fields := wire.OpCodeMsg, make([]byte, 5, 20)
	if r.Legacy {
		op, fields = wire.OpCodeReply, fields[:20]
		binary.LittleEndian.PutUint32(fields[16:], 1)
	} else if more {
		binary.LittleEndian.PutUint32(fields, uint32(wire.OpMsgMoreToCome))
	}
	for _, n := range [...]int32{int32(HeaderSize + len(fields) + size), id, r.ID, int32(op)} {
		b = binary.LittleEndian.AppendUint32(b, uint32(n))
	}
	return append(b, fields...)
}

func int32At(b []byte, offset int) int32 { return int32(binary.LittleEndian.Uint32(b[offset:])) }

func malformed(cause string) error {
	return errcode.New(errcode.ProtocolError, "malformed message: %s", cause)
}
