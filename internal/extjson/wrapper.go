package extjson

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/mongoquery/value"
)

const (
	// oldBinary is the subtype whose payload starts with its own length, which the text leaves out.
	oldBinary  = 2
	uuidBinary = 4
)

// unwrap replaces the object at the end of the output by the value that it stands for, if any.
func (p *Parser) unwrap(start int) value.Type {
	object := value.Doc(p.out[start:])
	v, isWrapper := p.wrapped(object)
	if !isWrapper {
		return value.TypeDoc
	}
	if v.IsMissing() {
		name, _ := object.First()
		p.refuse("invalid %s value: %.60q", name, object.String())
		return value.TypeDoc
	}
	return p.replace(start, v)
}

// replace puts a value in place of the end of the output, from which the value may have been read.
func (p *Parser) replace(start int, v value.Value) value.Type {
	p.spare = v.Append(p.spare[:0])
	p.out = append(p.out[:start], p.spare...)
	return v.Type()
}

// wrapped returns a missing value for a wrapper that is malformed.
func (p *Parser) wrapped(object value.Doc) (v value.Value, isWrapper bool) {
	fields := object.Fields()
	name, inner := fields.Next()
	if _, second := fields.Next(); second.IsMissing() {
		return single(name, inner)
	}
	if object.Len() == 2 {
		switch {
		case object.Has("$code") && object.Has("$scope"):
			return scopedCode(object.Get("$code"), object.Get("$scope")), true
		case object.Has("$binary") && object.Has("$type"):
			return binaryData(object.Get("$binary"), object.Get("$type")), true
		case p.Lenient && isText(object.Get("$regex")) && isText(object.Get("$options")):
			return regex(object.Get("$regex"), object.Get("$options")), true
		}
	}
	_, isWrapper = single(name, inner)
	return value.Missing, isWrapper
}

func single(name string, inner value.Value) (v value.Value, isWrapper bool) {
	parts := inner.Doc()
	switch name {
	case "$oid":
		var id [12]byte
		return when(isText(inner) && unhex(id[:], inner.Str()), value.ObjectID(id)), true
	case "$numberInt":
		n, err := strconv.ParseInt(inner.Str(), 10, 32)
		return when(isText(inner) && err == nil, value.Int32(int32(n))), true
	case "$numberLong":
		n, err := strconv.ParseInt(inner.Str(), 10, 64)
		return when(isText(inner) && err == nil, value.Int64(n)), true
	case "$numberDouble":
		f, err := strconv.ParseFloat(inner.Str(), 64)
		return when(isText(inner) && err == nil, value.Double(f)), true
	case "$numberDecimal":
		return when(isText(inner), Decimal(inner.Str())), true
	case "$date":
		return date(inner), true
	case "$binary":
		return when(parts.Len() == 2, binaryData(parts.Get("base64"), parts.Get("subType"))), true
	case "$uuid":
		id := make([]byte, 16)
		return when(isText(inner) && unhex(id, strings.ReplaceAll(inner.Str(), "-", "")), value.Binary(uuidBinary, id)), true
	case "$regularExpression":
		return when(parts.Len() == 2, regex(parts.Get("pattern"), parts.Get("options"))), true
	case "$timestamp":
		seconds, okSeconds := unsigned(parts.Get("t"))
		increment, okIncrement := unsigned(parts.Get("i"))
		return when(parts.Len() == 2 && okSeconds && okIncrement, value.Timestamp(seconds, increment)), true
	case "$code":
		return retyped(value.TypeCode, inner), true
	case "$symbol":
		return retyped(value.TypeSymbol, inner), true
	case "$dbPointer":
		return when(parts.Len() == 2, pointer(parts.Get("$ref"), parts.Get("$id"))), true
	case "$minKey":
		return when(inner == value.Int32(1), value.MinKey), true
	case "$maxKey":
		return when(inner == value.Int32(1), value.MaxKey), true
	case "$undefined":
		return when(inner == value.Bool(true), value.Undefined), true
	default:
		return value.Missing, false
	}
}

// Decimal returns the decimal that a text spells exactly, or else a missing value.
func Decimal(spelling string) value.Value {
	const longest = 6200 // every digit of the smallest decimal, written out
	if len(spelling) > longest {
		return value.Missing
	}
	d, err := bson.ParseDecimal128(spelling)
	high, low := d.GetBytes()
	return when(err == nil, value.Decimal(value.Decimal128{High: high, Low: low}))
}

func when(valid bool, v value.Value) value.Value {
	if !valid {
		return value.Missing
	}
	return v
}

func isText(v value.Value) bool { return v.Type() == value.TypeString }

func isWhole(v value.Value) bool { return v.Type() == value.TypeInt32 || v.Type() == value.TypeInt64 }

func unsigned(v value.Value) (uint32, bool) {
	return uint32(v.Int64()), isWhole(v) && v.Int64() >= 0 && v.Int64() <= math.MaxUint32
}

func unhex(dst []byte, digits string) bool {
	if len(digits) != 2*len(dst) {
		return false
	}
	_, err := hex.Decode(dst, []byte(digits))
	return err == nil
}

func decoded(t value.Type, encoding []byte) value.Value {
	v, _ := value.Read(t, encoding)
	return v
}

func retyped(t value.Type, s value.Value) value.Value {
	if !isText(s) {
		return value.Missing
	}
	return decoded(t, s.Append(nil))
}

func date(v value.Value) value.Value {
	if !isText(v) {
		return when(isWhole(v), value.Date(v.Int64()))
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, strings.Replace(v.Str(), " ", "T", 1)); err == nil {
			return value.Date(t.UnixMilli())
		}
	}
	return value.Missing
}

func binaryData(data, subtype value.Value) value.Value {
	payload, errData := base64.StdEncoding.DecodeString(data.Str())
	kind, errKind := strconv.ParseUint(subtype.Str(), 16, 8)
	if kind == oldBinary {
		payload = append(binary.LittleEndian.AppendUint32(nil, uint32(len(payload))), payload...)
	}
	return when(isText(data) && isText(subtype) && errData == nil && errKind == nil, value.Binary(byte(kind), payload))
}

func regex(pattern, options value.Value) value.Value {
	return when(isText(pattern) && isText(options) && !hasNUL(pattern.Str()+options.Str()), value.Regex(pattern.Str(), options.Str()))
}

func pointer(ref, id value.Value) value.Value {
	if !isText(ref) || id.Type() != value.TypeObjectID {
		return value.Missing
	}
	return decoded(value.TypeDBPointer, id.Append(ref.Append(nil)))
}

func scopedCode(code, scope value.Value) value.Value {
	if !isText(code) || scope.Type() != value.TypeDoc {
		return value.Missing
	}
	length := binary.LittleEndian.AppendUint32(nil, uint32(4+code.Size()+scope.Size()))
	return decoded(value.TypeScopedCode, scope.Append(code.Append(length)))
}
