package expr

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var stringOperators = table{
	"$concat":     {syntax: variadic, eval: evalConcat},
	"$toLower":    changeCase('A', 'a'),
	"$toUpper":    changeCase('a', 'A'),
	"$strcasecmp": binary(compareIgnoringCase),
	"$split":      {syntax: exactly(2), apply: split},
	"$trim":       trimmer(strings.TrimFunc),
	"$ltrim":      trimmer(strings.TrimLeftFunc),
	"$rtrim":      trimmer(strings.TrimRightFunc),
	"$replaceOne": replacer("$replaceOne", 1),
	"$replaceAll": replacer("$replaceAll", maxValueSize),
}

func evalConcat(env *Env, c *Call) (value.Value, error) {
	var b strings.Builder
	for _, arg := range c.Args {
		v, err := arg.Eval(env)
		switch {
		case err != nil || v.IsNullish():
			return value.Null, err
		case v.Type() != value.TypeString:
			return value.Missing, wrongType(16702, "an argument of $concat", "a string", v)
		}
		if err := env.room(c.Name, b.Len()+len(v.Str())); err != nil {
			return value.Missing, err
		}
		b.WriteString(v.Str())
	}
	return value.String(b.String()), env.step(b.Len())
}

func changeCase(from, to byte) *operator {
	return unary(func(v value.Value) (value.Value, error) {
		text, err := looseText(v)
		return value.String(shiftLetters(text, from, to)), err
	})
}

// shiftLetters maps the ASCII alphabet that starts at from onto the one that starts at to.
// MongoDB leaves all other letters alone.
func shiftLetters(text string, from, to byte) string {
	var b strings.Builder
	b.Grow(len(text))
	for i := range len(text) {
		c := text[i]
		if c-from < 26 {
			c += to - from
		}
		b.WriteByte(c)
	}
	return b.String()
}

func compareIgnoringCase(a, b value.Value) (value.Value, error) {
	x, err := looseText(a)
	if err != nil {
		return value.Missing, err
	}
	y, err := looseText(b)
	return value.Int(int64(strings.Compare(shiftLetters(x, 'a', 'A'), shiftLetters(y, 'a', 'A')))), err
}

func split(env *Env, args []value.Value) (value.Value, error) {
	text, separator := args[0], args[1]
	switch {
	case text.IsNullish() || separator.IsNullish():
		return value.Null, nil
	case text.Type() != value.TypeString:
		return value.Missing, wrongType(40085, "the first argument of $split", "a string", text)
	case separator.Type() != value.TypeString:
		return value.Missing, wrongType(40086, "the separator of $split", "a string", separator)
	case separator.Str() == "":
		return value.Missing, errcode.New(40087, "$split requires a non-empty separator")
	}
	var b value.ArrayBuilder
	for part := range strings.SplitSeq(text.Str(), separator.Str()) {
		if err := appendElement(env, "$split", &b, value.String(part)); err != nil {
			return value.Missing, err
		}
	}
	return b.Array().Value(), nil
}

// whitespace is what $trim removes unless told otherwise.
const whitespace = "\x00 \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"

// memberOf returns a test for the characters of chars, which takes bounded time however many they are.
func memberOf(chars string) func(rune) bool {
	if len(chars) <= len(whitespace) {
		return func(r rune) bool { return strings.ContainsRune(chars, r) }
	}
	members := map[rune]bool{}
	for _, r := range chars {
		members[r] = true
	}
	return func(r rune) bool { return members[r] }
}

func trimmer(trim func(text string, remove func(rune) bool) string) *operator {
	eval := func(env *Env, c *Call) (value.Value, error) {
		input, err := c.Args[0].Eval(env)
		if err != nil || input.IsNullish() {
			return value.Null, err
		}
		if input.Type() != value.TypeString {
			return value.Missing, wrongType(50699, "the input of "+c.Name, "a string", input)
		}
		chars, err := evalOr(c.Args[1], env, value.String(whitespace))
		if err != nil || chars.IsNullish() {
			return value.Null, err
		}
		if chars.Type() != value.TypeString {
			return value.Missing, wrongType(50700, "the chars of "+c.Name, "a string", chars)
		}
		return value.String(trim(input.Str(), memberOf(chars.Str()))), env.step(input.Size())
	}
	return &operator{syntax: named(50696, 50694, Param{"input", 50695}, Param{Name: "chars"}), eval: eval}
}

func replacer(name string, most int) *operator {
	apply := func(env *Env, args []value.Value) (value.Value, error) {
		for i, code := range [...]errcode.Code{51746, 51745, 51744} {
			if v := args[i]; !v.IsNullish() && v.Type() != value.TypeString {
				return value.Missing, wrongType(code, "each argument of "+name, "a string", v)
			}
		}
		if args[0].IsNullish() || args[1].IsNullish() || args[2].IsNullish() {
			return value.Null, nil
		}
		input, find, replacement := args[0].Str(), args[1].Str(), args[2].Str()
		n := min(most, strings.Count(input, find))
		if err := env.room(name, len(input)+n*(len(replacement)-len(find))); err != nil {
			return value.Missing, err
		}
		return value.String(strings.Replace(input, find, replacement, n)), nil
	}
	return &operator{
		syntax:     named(51751, 51750, Param{"input", 51749}, Param{"find", 51748}, Param{"replacement", 51747}),
		apply:      apply,
		lateErrors: true,
	}
}
