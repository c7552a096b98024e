package expr

import (
	"math/rand/v2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/keyhash"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// inspectOperators tell about a value's type, size and parts.
var inspectOperators = table{
	"$type":        unary(func(v value.Value) (value.Value, error) { return value.String(v.Type().String()), nil }),
	"$isNumber":    unary(func(v value.Value) (value.Value, error) { return value.Bool(v.IsNumber()), nil }),
	"$isArray":     unary(func(v value.Value) (value.Value, error) { return value.Bool(v.Type() == value.TypeArray), nil }),
	"$bsonSize":    unary(bsonSize),
	"$binarySize":  unary(binarySize),
	"$tsSecond":    timestampPart("$tsSecond", 5687301, func(seconds, _ uint32) uint32 { return seconds }),
	"$tsIncrement": timestampPart("$tsIncrement", 5687302, func(_, increment uint32) uint32 { return increment }),
	"$toHashedIndexKey": {
		syntax: func(c *Call, argument value.Value, s *Scope) (err error) {
			c.Args, err = parseEach([]value.Value{argument}, s)
			return err
		},
		apply: func(_ *Env, args []value.Value) (value.Value, error) { return value.Int64(keyhash.Of(args[0])), nil },
	},
}

// outsideOperators draw on something other than their arguments.
var outsideOperators = table{
	"$rand": {
		syntax: parseRand,
		apply:  func(*Env, []value.Value) (value.Value, error) { return value.Double(rand.Float64()), nil },
		random: true,
	},
	"$meta": {syntax: parseMeta, apply: func(_ *Env, args []value.Value) (value.Value, error) { return args[0], nil }},
	"$function": {
		syntax: func(*Call, value.Value, *Scope) error {
			return errcode.Unsupported("server-side JavaScript ($function)")
		},
		refused: true,
	},
}

func bsonSize(v value.Value) (value.Value, error) {
	switch {
	case v.IsNullish():
		return value.Null, nil
	case v.Type() != value.TypeDoc:
		return value.Missing, wrongType(31393, "the argument of $bsonSize", "an object", v)
	}
	return value.Int(int64(v.Size())), nil
}

func binarySize(v value.Value) (value.Value, error) {
	switch {
	case v.IsNullish():
		return value.Null, nil
	case v.Type() == value.TypeString:
		return value.Int(int64(len(v.Str()))), nil
	case v.Type() == value.TypeBinary:
		_, payload := v.Binary()
		return value.Int(int64(len(payload))), nil
	}
	return value.Missing, wrongType(51276, "the argument of $binarySize", "a string or binary data", v)
}

func timestampPart(name string, notTimestamp errcode.Code, part func(seconds, increment uint32) uint32) *operator {
	return unary(func(v value.Value) (value.Value, error) {
		switch {
		case v.IsNullish():
			return value.Null, nil
		case v.Type() != value.TypeTimestamp:
			return value.Missing, wrongType(notTimestamp, "the argument of "+name, "a timestamp", v)
		}
		return value.Int64(int64(part(v.Timestamp()))), nil
	})
}

func parseRand(_ *Call, argument value.Value, _ *Scope) error {
	if !argument.Doc().IsEmpty() {
		return errcode.New(3040501, "$rand takes no arguments")
	}
	return checkEmbedded("the argument of $rand", argument)
}

// parseMeta gives the call one argument, the path at which a document carries the metadata.
func parseMeta(c *Call, argument value.Value, _ *Scope) error {
	if argument.Type() != value.TypeString {
		return wrongType(17307, "the argument of $meta", "a string", argument)
	}
	key := meta.Named(argument.Str())
	if key == 0 {
		return errcode.New(17308, "unknown argument to $meta: %s", argument)
	}
	c.Args = []Expr{&Path{Root, key.Path()}}
	return nil
}
