package extjson

import (
	"encoding/base64"
	"encoding/hex"
	"math"
	"strconv"

	"example.com/qshield/mongoquery/value"
)

// A constructor returns the value of a call in the shell's notation, or a missing value if the
// arguments are wrong. A call that would make up a value, such as ObjectId() or new Date(), is wrong.
type constructor func(arguments []value.Value) value.Value

const md5Binary = 5

var constructors = map[string]constructor{
	"ObjectId": like("$oid"), "ObjectID": like("$oid"), "UUID": like("$uuid"), "BSONSymbol": like("$symbol"),
	"ISODate": taking(1, 1, shellDate), "Date": taking(1, 1, shellDate),
	"NumberInt": number("$numberInt"), "Int32": number("$numberInt"),
	"NumberLong": number("$numberLong"), "Long": number("$numberLong"),
	"NumberDecimal": number("$numberDecimal"), "Decimal128": number("$numberDecimal"),
	"Double": number("$numberDouble"), "Timestamp": taking(1, 2, shellTimestamp),
	"BinData":                    taking(2, 2, func(a []value.Value) value.Value { return shellBinary(a[0], a[1]) }),
	"HexData":                    taking(2, 2, func(a []value.Value) value.Value { return shellBinary(a[0], fromHex(a[1])) }),
	"MD5":                        taking(1, 1, func(a []value.Value) value.Value { return shellBinary(value.Int32(md5Binary), fromHex(a[0])) }),
	"Binary.createFromBase64":    taking(1, 2, func(a []value.Value) value.Value { return shellBinary(a[1], a[0]) }),
	"Binary.createFromHexString": taking(1, 2, func(a []value.Value) value.Value { return shellBinary(a[1], fromHex(a[0])) }),
	"RegExp":                     taking(1, 2, shellRegex), "BSONRegExp": taking(1, 2, shellRegex),
	"Code": taking(1, 2, shellCode), "DBRef": taking(2, 3, shellReference),
	"DBPointer": taking(2, 2, func(a []value.Value) value.Value { return pointer(a[0], a[1]) }),
	"MinKey":    taking(0, 0, func([]value.Value) value.Value { return value.MinKey }),
	"MaxKey":    taking(0, 0, func([]value.Value) value.Value { return value.MaxKey }),
}

// taking checks the number of arguments, and passes optional ones that are absent as missing values.
func taking(least, most int, construct constructor) constructor {
	return func(arguments []value.Value) value.Value {
		if len(arguments) < least || len(arguments) > most {
			return value.Missing
		}
		return construct(append(arguments, make([]value.Value, most-len(arguments))...))
	}
}

// like makes a constructor whose argument is what an Extended JSON wrapper holds.
func like(wrapper string) constructor {
	return taking(1, 1, func(a []value.Value) value.Value {
		v, _ := single(wrapper, a[0])
		return v
	})
}

// number is [like] for a wrapper whose constructor also takes the number without quotes.
func number(wrapper string) constructor {
	return taking(1, 1, func(a []value.Value) value.Value {
		switch n := a[0]; {
		case isWhole(n):
			a[0] = value.String(strconv.FormatInt(n.Int64(), 10))
		case n.Type() == value.TypeDouble:
			a[0] = value.String(strconv.FormatFloat(n.Double(), 'g', -1, 64))
		}
		return like(wrapper)(a)
	})
}

// shellDate takes a time without a zone as UTC, as ISODate does.
func shellDate(a []value.Value) value.Value {
	v := date(a[0])
	if v.IsMissing() && isText(a[0]) {
		v = date(value.String(a[0].Str() + "Z"))
	}
	return v
}

func shellTimestamp(a []value.Value) value.Value {
	if !a[1].IsMissing() {
		a[0] = value.NewDoc(value.F("t", a[0]), value.F("i", a[1])).Value()
	}
	return like("$timestamp")(a[:1])
}

// fromHex respells hexadecimal digits as base64.
func fromHex(digits value.Value) value.Value {
	payload, err := hex.DecodeString(digits.Str())
	return when(isText(digits) && err == nil, value.String(base64.StdEncoding.EncodeToString(payload)))
}

func shellBinary(subtype, data value.Value) value.Value {
	if subtype.IsMissing() {
		subtype = value.Int32(0)
	}
	kind, valid := unsigned(subtype)
	return when(valid && kind <= math.MaxUint8, binaryData(data, value.String(strconv.FormatUint(uint64(kind), 16))))
}

func shellRegex(a []value.Value) value.Value {
	if a[1].IsMissing() {
		a[1] = value.String("")
	}
	return regex(a[0], a[1])
}

func shellCode(a []value.Value) value.Value {
	if a[1].IsMissing() {
		return retyped(value.TypeCode, a[0])
	}
	return scopedCode(a[0], a[1])
}

func shellReference(a []value.Value) value.Value {
	reference := value.NewDoc(value.F("$ref", a[0]), value.F("$id", a[1]), value.F("$db", a[2]))
	return when(isText(a[0]) && (isText(a[2]) || a[2].IsMissing()), reference.Value())
}
