package expr

import (
	"cmp"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/regex"
	"example.com/qshield/mongoquery/value"
)

var regexOperators = table{
	"$regexMatch":   regexOperator(value.Bool(false), regexMatch),
	"$regexFind":    regexOperator(value.Null, regexFind),
	"$regexFindAll": regexOperator(value.NewArray().Value(), regexFindAll),
}

// regexOperator gives onNull if the input or the pattern is null. It compiles a constant pattern once.
func regexOperator(onNull value.Value, search func(env *Env, re *regex.Regex, text string) (value.Value, error)) *operator {
	run := func(env *Env, input value.Value, re *regex.Regex) (value.Value, error) {
		switch {
		case !input.IsNullish() && input.Type() != value.TypeString:
			return value.Missing, wrongType(51104, "the input of a regex expression", "a string", input)
		case input.IsNullish() || re == nil:
			return onNull, nil
		}
		// One search may take long, so it counts as a good part of the work between polls.
		env.work += workPerPoll/8 + input.Size()
		return search(env, re, input.Str())
	}
	return &operator{
		syntax: named(51103, 31024, Param{"input", 31022}, Param{"regex", 31023}, Param{Name: "options"}),
		apply: func(env *Env, args []value.Value) (value.Value, error) {
			// A bad input is reported before a bad pattern.
			re, badPattern := compileRegex(args[1], args[2], env.regex)
			v, err := run(env, args[0], re)
			return v, cmp.Or(err, badPattern)
		},
		prepare: func(c *Call, s *Scope) error {
			if !allConstant(c.Args[1:]) {
				return nil
			}
			pattern, _ := ConstantOf(c.Args[1])
			options, _ := ConstantOf(c.Args[2])
			re, err := compileRegex(pattern, options, s.Regex)
			c.eval = func(env *Env, c *Call) (value.Value, error) {
				input, err := c.Args[0].Eval(env)
				if err != nil {
					return value.Missing, err
				}
				return run(env, input, re)
			}
			return err
		},
		lateErrors: true,
	}
}

// compileRegex returns nil for a null pattern.
func compileRegex(pattern, options value.Value, compile func(pattern, options string) (*regex.Regex, error)) (*regex.Regex, error) {
	var source, flags string
	switch {
	case pattern.Type() == value.TypeRegex:
		source, flags = pattern.Regex()
	case pattern.Type() == value.TypeString:
		source = pattern.Str()
	case !pattern.IsNullish():
		return nil, wrongType(51105, "'regex'", "a string or a regex", pattern)
	}
	switch {
	case options.IsNullish():
	case options.Type() != value.TypeString:
		return nil, wrongType(51106, "the options of a regex", "a string", options)
	case flags != "":
		return nil, errcode.New(51107, "regex options are specified in both 'regex' and 'options'")
	default:
		flags = options.Str()
	}
	switch {
	case strings.Contains(source, "\x00"):
		return nil, errcode.New(51109, "a regular expression cannot contain a NUL byte")
	case strings.Contains(flags, "\x00"):
		return nil, errcode.New(51110, "the options of a regular expression cannot contain a NUL byte")
	}
	re, err := compile(source, flags)
	switch {
	case errcode.Of(err) == regex.InvalidPattern:
		return nil, errcode.New(51111, "%v", err)
	case pattern.IsNullish():
		return nil, err
	}
	return re, err
}

func regexMatch(_ *Env, re *regex.Regex, text string) (value.Value, error) {
	found, err := re.MatchString(text)
	return value.Bool(found), err
}

func regexFind(env *Env, re *regex.Regex, text string) (value.Value, error) {
	offsets, err := re.Find(text, 0)
	if offsets == nil {
		return value.Null, err
	}
	return describeMatch(env, text, offsets, countCodePoints(text[:offsets[0]]))
}

// maxMatchesSize is MongoDB's bound on the result of $regexFindAll.
const maxMatchesSize = 64 << 20

func regexFindAll(env *Env, re *regex.Regex, text string) (value.Value, error) {
	var matches value.ArrayBuilder
	// The first counted bytes of text hold index code points.
	counted, index := 0, 0
	for from := 0; ; {
		offsets, err := re.Find(text, from)
		if offsets == nil {
			return matches.Array().Value(), err
		}
		index += countCodePoints(text[counted:offsets[0]])
		counted = offsets[0]
		match, err := describeMatch(env, text, offsets, index)
		if err != nil {
			return value.Missing, err
		}
		if matches.Add(match); matches.Size() > maxMatchesSize {
			return value.Missing, errcode.New(51151, "the result of $regexFindAll exceeds %d bytes", maxMatchesSize)
		}
		if err := env.need(2 * matches.Size()); err != nil {
			return value.Missing, err
		}
		if from = offsets[1]; from == offsets[0] {
			from += skipCodePoints(text[from:], 1)
		}
		if from >= len(text) {
			return matches.Array().Value(), nil
		}
		// A search may read all the rest of the text.
		if err := env.step(len(text) - from); err != nil {
			return value.Missing, err
		}
	}
}

func describeMatch(env *Env, text string, offsets []int, index int) (value.Value, error) {
	var captures value.ArrayBuilder
	for group := offsets[2:]; len(group) > 0; group = group[2:] {
		capture := value.Null
		if group[0] >= 0 {
			capture = value.String(text[group[0]:group[1]])
		}
		if err := appendElement(env, "the captures of a regex", &captures, capture); err != nil {
			return value.Missing, err
		}
	}
	return value.NewDoc(
		value.F("match", value.String(text[offsets[0]:offsets[1]])),
		value.F("idx", value.Int(int64(index))),
		value.F("captures", captures.Array().Value()),
	).Value(), nil
}
