package message

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"github.com/FerretDB/wire"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"

	"example.com/qshield/mongoquery/errcode"
)

// An OP_COMPRESSED wraps the rest of another message:
//
//	header | inner operation code (4) | expanded size (4) | compressor (1) | compressed bytes
const compressedPrefix = HeaderSize + 9

// A Compressor is one of MongoDB's, by its number on the wire. Zero compresses nothing.
type Compressor uint8

const (
	none Compressor = iota
	withSnappy
	withZlib
	withZstd
)

var compressorNames = []string{"noop", "snappy", "zlib", "zstd"}

// CompressorNamed returns zero for a name that it does not know.
func CompressorNamed(name string) Compressor {
	return Compressor(max(slices.Index(compressorNames, name), 0))
}

// Both fail only on bad options, and are safe for concurrent use.
var (
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxSize), zstd.WithDecodeAllCapLimit(true))
		return d
	})
	zstdEncoder = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithLowerEncoderMem(true))
		return e
	})
	zlibWriters = sync.Pool{New: func() any { return zlib.NewWriter(nil) }}
)

// ExpandedSize returns the length that a compressed message claims to have once it is expanded.
func ExpandedSize(message []byte) (int, error) {
	if len(message) < compressedPrefix {
		return 0, malformed("it is too short for an OP_COMPRESSED")
	}
	size := int(int32At(message, HeaderSize+4))
	if size < 0 || size > MaxSize-HeaderSize {
		return 0, errcode.New(errcode.ProtocolError, "the message would expand to %d bytes, and the limit is %d", size, MaxSize-HeaderSize)
	}
	return HeaderSize + size, nil
}

// Expand returns the message inside a compressed one, and its request. It never makes more than size
// bytes, which come from [ExpandedSize].
func Expand(message []byte, size int) (Request, []byte, error) {
	inner := append(binary.LittleEndian.AppendUint32(make([]byte, 0, size), uint32(size)), message[4:12]...)
	inner = append(inner, message[HeaderSize:HeaderSize+4]...)
	r, _, err := ReadHeader(inner)
	switch with := Compressor(message[compressedPrefix-1]); {
	case err != nil:
	case r.Compressed:
		err = malformed("it is compressed twice")
	case !with.expand(inner[HeaderSize:size:size], message[compressedPrefix:]):
		err = malformed("its compressor is unknown, or its bytes do not expand to the size that it gives")
	default:
		r.Compressor = with
	}
	return r, inner[:size], err
}

// expand reports whether compressed expands to fill out exactly.
func (c Compressor) expand(out, compressed []byte) bool {
	switch c {
	case none:
		return copy(out, compressed) == len(compressed) && len(out) == len(compressed)
	case withSnappy:
		if n, err := snappy.DecodedLen(compressed); err != nil || n != len(out) {
			return false
		}
		_, err := snappy.Decode(out, compressed)
		return err == nil
	case withZlib:
		r, err := zlib.NewReader(bytes.NewReader(compressed))
		if err == nil {
			_, err = io.ReadFull(r, out)
		}
		if err != nil {
			return false
		}
		more, err := io.ReadAll(io.LimitReader(r, 1)) // This also verifies the checksum.
		return err == nil && len(more) == 0
	case withZstd:
		expanded, err := zstdDecoder().DecodeAll(compressed, out[:0])
		return err == nil && len(expanded) == len(out) && copy(out, expanded) == len(out)
	}
	return false
}

// Compress wraps a whole message.
func (c Compressor) Compress(message []byte) []byte {
	body := message[HeaderSize:]
	out := binary.LittleEndian.AppendUint32(slices.Clone(message[:12]), uint32(wire.OpCodeCompressed))
	out = append(binary.LittleEndian.AppendUint32(append(out, message[12:HeaderSize]...), uint32(len(body))), byte(c))
	switch c {
	case withSnappy:
		out = append(out, snappy.Encode(nil, body)...)
	case withZlib:
		buffer, w := bytes.NewBuffer(out), zlibWriters.Get().(*zlib.Writer)
		w.Reset(buffer)
		_, _ = w.Write(body) // A buffer takes everything.
		_ = w.Close()
		w.Reset(nil)
		zlibWriters.Put(w)
		out = buffer.Bytes()
	case withZstd:
		out = zstdEncoder().EncodeAll(body, out)
	default:
		out = append(out, body...)
	}
	binary.LittleEndian.PutUint32(out, uint32(len(out)))
	return out
}
