package parquetfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

const (
	uuidSubtype = 4
	dayMillis   = 24 * 60 * 60 * 1000
	// julianEpoch is the Julian day of 1 January 1970, from which the old 96-bit timestamps count.
	julianEpoch = 2_440_588
	// maxDecimalBytes is far past the 76 digits that writers allow.
	maxDecimalBytes = 64
)

// A converter makes a value of a leaf's stored one. The value shares no memory with the page.
type converter = func(parquet.Value) value.Value

// A leaf is what converters need in order to tell of a change that they make.
type leaf struct {
	*Reader
	name string
}

func (r *Reader) converter(element *format.SchemaElement) (convert converter, isText bool, err error) {
	l := leaf{r, element.Name}
	switch logical := logicalType(element).(type) {
	case *format.StringType, *format.EnumType:
		return l.text, true, nil
	case *format.JsonType:
		return l.json, false, nil
	case *format.BsonType:
		return l.bson, false, nil
	case *format.UUIDType:
		return func(v parquet.Value) value.Value { return value.Binary(uuidSubtype, bytes.Clone(v.ByteArray())) }, false, nil
	case *format.DateType:
		return func(v parquet.Value) value.Value { return value.Date(int64(v.Int32()) * dayMillis) }, false, nil
	case *format.TimestampType:
		if !logical.IsAdjustedToUTC {
			r.note(l.name, "its times have no zone, and are taken as UTC")
		}
		return func(v parquet.Value) value.Value { return l.date(0, v.Int64(), unitOf(logical.Unit)) }, false, nil
	case *format.TimeType:
		return func(v parquet.Value) value.Value {
			return value.String(time.Unix(0, whole(v)*int64(unitOf(logical.Unit))).UTC().Format("15:04:05.999999999"))
		}, false, nil
	case *format.DecimalType:
		return func(v parquet.Value) value.Value { return l.decimal(v, logical.Scale) }, false, nil
	case *format.Float16Type:
		return half, false, nil
	case *format.IntType:
		if !logical.IsSigned && logical.BitWidth >= 32 {
			return unsigned, false, nil
		}
	}
	if !element.Type.Valid {
		return nil, false, fmt.Errorf("the column %q has neither a type nor fields", l.name)
	}
	return l.plain, false, nil
}

func (l leaf) plain(v parquet.Value) value.Value {
	switch v.Kind() {
	case parquet.Boolean:
		return value.Bool(v.Boolean())
	case parquet.Int32:
		return value.Int32(v.Int32())
	case parquet.Int64:
		return value.Int64(v.Int64())
	case parquet.Int96:
		parts := v.Int96()
		return l.date((int64(parts[2])-julianEpoch)*dayMillis, int64(parts[1])<<32|int64(parts[0]), time.Nanosecond)
	case parquet.Float:
		return value.Double(float64(v.Float()))
	case parquet.Double:
		return value.Double(v.Double())
	default:
		return value.Binary(0, bytes.Clone(v.ByteArray()))
	}
}

func whole(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func unsigned(v parquet.Value) value.Value {
	switch {
	case v.Kind() == parquet.Int32:
		return value.Int64(int64(v.Uint32()))
	case v.Uint64() > math.MaxInt64:
		return extjson.Decimal(strconv.FormatUint(v.Uint64(), 10))
	default:
		return value.Int64(v.Int64())
	}
}

// half reads a float of 16 bits: a sign, five bits of exponent and ten of fraction.
func half(v parquet.Value) value.Value {
	bits := binary.LittleEndian.Uint16(v.ByteArray())
	exponent, fraction := int(bits>>10&0x1F), float64(bits&0x3FF)
	size := math.Ldexp(fraction+1024, exponent-25)
	switch {
	case exponent == 0:
		size = math.Ldexp(fraction, -24)
	case exponent == 0x1F && fraction == 0:
		size = math.Inf(1)
	case exponent == 0x1F:
		size = math.NaN()
	}
	return value.Double(math.Copysign(size, float64(int16(bits))))
}

func unitOf(unit format.TimeUnit) time.Duration {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.Millisecond
	case *format.MicroSeconds:
		return time.Microsecond
	default:
		return time.Nanosecond
	}
}

// date adds a count of units to some milliseconds, rounding down.
func (l leaf) date(millis, count int64, unit time.Duration) value.Value {
	each := int64(time.Millisecond / unit)
	if count%each != 0 {
		l.note(l.name, "its times are cut to the millisecond, which is all that a date holds")
	}
	if count%each < 0 {
		millis--
	}
	return value.Date(millis + count/each)
}

func (l leaf) decimal(v parquet.Value, scale int32) value.Value {
	digits := big.NewInt(whole(v))
	if v.Kind() == parquet.ByteArray || v.Kind() == parquet.FixedLenByteArray { // two's complement, highest byte first
		b := v.ByteArray()
		if len(b) > maxDecimalBytes {
			return l.refuse("a decimal that is too long")
		}
		if digits.SetBytes(b); len(b) > 0 && b[0] >= 0x80 {
			digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
	}
	spelling := fmt.Sprintf("%vE%d", digits, -int64(scale))
	if exact := extjson.Decimal(spelling); !exact.IsMissing() {
		return exact
	}
	l.note(l.name, "decimals of more than 34 digits become text, to keep their digits")
	return value.String(spelling)
}

func (l leaf) refuse(what string) value.Value {
	l.fault = fmt.Errorf("column %q has %s", l.name, what)
	return value.Null
}

func (l leaf) text(v parquet.Value) value.Value {
	if !utf8.Valid(v.ByteArray()) {
		l.refuse("text that is not UTF-8")
	}
	return value.String(string(v.ByteArray()))
}

func (l leaf) json(v parquet.Value) value.Value {
	parser, wrapped := extjson.Parser{Lenient: true}, fmt.Appendf(nil, `{"":%s}`, v.ByteArray())
	doc, n, err := parser.Parse(wrapped)
	if err != nil || n != len(wrapped) || doc.Len() != 1 {
		l.refuse("JSON that is not one valid value")
		return value.String(string(v.ByteArray()))
	}
	return l.nested(doc).Doc().Get("")
}

func (l leaf) bson(v parquet.Value) value.Value {
	if value.Validate(v.ByteArray()) != nil {
		return l.refuse("invalid BSON")
	}
	return l.nested(bytes.Clone(v.ByteArray()))
}

// nested admits a document that is shallow enough to go at any depth of a row.
func (l leaf) nested(doc value.Doc) value.Value {
	if doc.Depth() > value.MaxDepth-maxDepth-2 {
		l.refuse("a value that is nested too deeply")
		return value.NewDoc(value.F("", value.Null)).Value()
	}
	return doc.Value()
}
