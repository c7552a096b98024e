package expr

import (
	"strings"
	"unicode/utf8"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// substringOperators count positions in bytes or in code points.
var substringOperators = table{
	"$strLenBytes":  length("$strLenBytes", 34473, func(text string) int { return len(text) }),
	"$strLenCP":     length("$strLenCP", 34471, countCodePoints),
	"$substr":       {syntax: exactly(3), apply: substrBytes},
	"$substrBytes":  {syntax: exactly(3), apply: substrBytes},
	"$substrCP":     {syntax: exactly(3), apply: substrCP},
	"$indexOfBytes": searcher("$indexOfBytes", 40091, 40092, indexOfBytes),
	"$indexOfCP":    searcher("$indexOfCP", 40093, 40094, indexOfCP),
}

func length(name string, notString errcode.Code, count func(string) int) *operator {
	return unary(func(v value.Value) (value.Value, error) {
		if v.Type() != value.TypeString {
			return value.Missing, wrongType(notString, "the argument of "+name, "a string", v)
		}
		return value.Int(int64(count(v.Str()))), nil
	})
}

// countCodePoints counts the bytes that start a code point, whether or not the text is valid.
func countCodePoints(text string) int {
	n := 0
	for i := range len(text) {
		if utf8.RuneStart(text[i]) {
			n++
		}
	}
	return n
}

// skipCodePoints returns the length in bytes of the first n code points, or of all if there are fewer.
func skipCodePoints(text string, n int) int {
	for i := range len(text) {
		if utf8.RuneStart(text[i]) {
			if n == 0 {
				return i
			}
			n--
		}
	}
	return len(text)
}

func substrBytes(_ *Env, args []value.Value) (value.Value, error) {
	text, err := looseText(args[0])
	switch {
	case err != nil:
		return value.Missing, err
	case !args[1].IsNumber():
		return value.Missing, wrongType(16034, "the starting index of $substrBytes", "a number", args[1])
	case !args[2].IsNumber():
		return value.Missing, wrongType(16035, "the length of $substrBytes", "a number", args[2])
	}
	start, err := longOperand(args[1])
	if err != nil {
		return value.Missing, err
	}
	if start < 0 {
		return value.Missing, errcode.New(50752, "the starting index of $substrBytes must not be negative, but is %d", start)
	}
	count, err := longOperand(args[2])
	if err != nil {
		return value.Missing, err
	}
	text = text[min(start, len(text)):]
	switch {
	case text != "" && !utf8.RuneStart(text[0]):
		return value.Missing, errcode.New(28656, "the range of $substrBytes starts in the middle of a UTF-8 character")
	case count < 0 || count >= len(text):
		return value.String(text), nil
	case !utf8.RuneStart(text[count]):
		return value.Missing, errcode.New(28657, "the range of $substrBytes ends in the middle of a UTF-8 character")
	}
	return value.String(text[:count]), nil
}

func substrCP(_ *Env, args []value.Value) (value.Value, error) {
	text, err := looseText(args[0])
	if err != nil {
		return value.Missing, err
	}
	start, err := intOperand(34450, 34451, "the starting index of $substrCP", args[1])
	if err != nil {
		return value.Missing, err
	}
	count, err := intOperand(34452, 34453, "the length of $substrCP", args[2])
	switch {
	case err != nil:
		return value.Missing, err
	case count < 0:
		return value.Missing, errcode.New(34454, "the length of $substrCP must not be negative, but is %d", count)
	case start < 0:
		return value.Missing, errcode.New(34455, "the starting index of $substrCP must not be negative, but is %d", start)
	}
	from := skipCodePoints(text, start)
	to := from + skipCodePoints(text[from:], count)
	if !utf8.ValidString(text[:to]) {
		return value.Missing, errcode.New(34456, "$substrCP found a string that is not valid UTF-8")
	}
	return value.String(text[from:to]), nil
}

func searcher(name string, badText, badToken errcode.Code, index func(text, token string, start, end int) int) *operator {
	return &operator{syntax: between(2, 4), apply: func(_ *Env, args []value.Value) (value.Value, error) {
		text, token := args[0], args[1]
		switch {
		case text.IsNullish():
			return value.Null, nil
		case text.Type() != value.TypeString:
			return value.Missing, wrongType(badText, "the first argument of "+name, "a string", text)
		case token.Type() != value.TypeString:
			return value.Missing, wrongType(badToken, "the second argument of "+name, "a string", token)
		}
		start, end, err := searchRange(args[2:])
		if err != nil {
			return value.Missing, err
		}
		return value.Int(int64(index(text.Str(), token.Str(), start, end))), nil
	}}
}

// indexOfBytes finds a token that lies wholly before end.
func indexOfBytes(text, token string, start, end int) int {
	if end = min(end, len(text)); start <= end {
		if i := strings.Index(text[start:end], token); i >= 0 {
			return start + i
		}
	}
	return -1
}

// indexOfCP finds a token that starts before end.
func indexOfCP(text, token string, start, end int) int {
	if text == "" && token == "" && start == 0 {
		return 0
	}
	rest := text[skipCodePoints(text, start):]
	if i := strings.Index(rest, token); i >= 0 && rest != "" {
		if at := start + countCodePoints(rest[:i]); at < end {
			return at
		}
	}
	return -1
}
