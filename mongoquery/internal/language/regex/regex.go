// Package regex matches PCRE patterns, as MongoDB does, in bounded time.
//
// A pattern is translated into a form in which flags, case folding and character classes are all
// spelled out, so that it means the same to two engines: package regexp, which runs in linear time,
// and regexp2, which backtracks under a time limit and serves what the first cannot express. Plain
// text needs neither. What neither can do (recursion, branch resets, backtracking verbs, \X and \C)
// is refused by name.
package regex

import (
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/dlclark/regexp2"

	"example.com/qshield/mongoquery/errcode"
)

// The codes with which Compile refuses malformed input.
const (
	InvalidPattern errcode.Code = 51091
	InvalidFlag    errcode.Code = 51108
)

const (
	maxPattern = 32764
	// timeLimit bounds one run of the backtracking engine.
	timeLimit = time.Second
	// maxLinearWork bounds subject length times pattern size for the linear engine, which cannot
	// be interrupted. Larger jobs go to the engine that can.
	maxLinearWork = 1 << 30
)

// A Regex is a compiled pattern. It is safe for concurrent use.
type Regex struct {
	shape
	limits Limits
	linear *regexp.Regexp // nil if the pattern is plain text or needs backtracking
	// resumed is linear preceded by any one character, which gives ^ and \b their left context.
	resumed      func() (*regexp.Regexp, error)
	backtracking func() (*regexp2.Regexp, error)
}

// Compile parses a pattern with the options i, m, s, x and u.
func Compile(pattern, options string) (*Regex, error) {
	return CompileWithin(pattern, options, Limits{})
}

// CompileWithin is Compile under limits.
func CompileWithin(pattern, options string, limits Limits) (*Regex, error) {
	var initial flags
	for _, option := range options {
		if !strings.ContainsRune("imsxu", option) {
			return nil, errcode.New(InvalidFlag, "invalid flag in regex options: %c", option)
		}
		initial.set(option, true)
	}
	switch {
	case len(pattern) > maxPattern:
		return nil, invalid("regular expression is too large")
	case !utf8.ValidString(pattern):
		return nil, invalid("invalid UTF-8 string")
	}
	source, s, err := translate(pattern, initial, nil)
	if err == nil && limits.Compile != nil {
		err = limits.Compile(s.compiledBytes(len(source)))
	}
	if err != nil {
		return nil, err
	}
	r := &Regex{shape: s, limits: limits}
	r.backtracking = sync.OnceValues(func() (*regexp2.Regexp, error) { return compileBacktracking(pattern, initial, &r.shape) })
	if s.plain {
		return r, nil
	}
	if !s.backtracks && s.size <= maxLinearSize {
		if r.linear, err = regexp.Compile(source); err == nil {
			r.resumed = sync.OnceValues(func() (*regexp.Regexp, error) { return regexp.Compile("(?s:.)(" + source + ")") })
			return r, nil
		}
	}
	if _, err := r.backtracking(); err != nil {
		return nil, err
	}
	return r, nil
}

func compileBacktracking(pattern string, initial flags, known *shape) (*regexp2.Regexp, error) {
	source, _, err := translate(pattern, initial, known)
	if err != nil {
		return nil, err
	}
	compiled, err := regexp2.Compile(source, regexp2.None)
	if err != nil {
		return nil, invalid("malformed group or reference")
	}
	compiled.MatchTimeout = timeLimit
	return compiled, nil
}

func invalid(reason string) error {
	return errcode.New(InvalidPattern, "Regular expression is invalid: %s", reason)
}

// Groups counts the capturing groups.
func (r *Regex) Groups() int { return r.groups }

// Prefix returns text that every matching string starts with, which may be empty.
func (r *Regex) Prefix() string {
	if !r.anchored {
		return ""
	}
	return r.text
}

// MatchString reports whether s holds a match. It fails if the search runs out of time.
func (r *Regex) MatchString(s string) (bool, error) {
	if err := r.beforeLinear(s); err != nil {
		return false, err
	}
	if r.plain {
		return r.textIndex(s, 0) >= 0, nil
	}
	if found, sure := r.outline.decide(s); sure {
		return found, nil
	}
	if r.suitsLinear(s) {
		return r.linear.MatchString(s), nil
	}
	offsets, err := r.backtrack(s, 0)
	return offsets != nil, err
}

// Find returns the first match that starts at or after the byte offset from, or nil: the start and
// end offsets in s of the match and then of each group, with -1 for a group that took no part.
func (r *Regex) Find(s string, from int) ([]int, error) {
	if err := r.beforeLinear(s); err != nil {
		return nil, err
	}
	at := r.textIndex(s, from)
	switch {
	case at < 0:
		return nil, nil
	case r.plain:
		return []int{at, at + len(r.text)}, nil
	case !r.suitsLinear(s) || r.loopsOnEmpty:
		return r.backtrack(s, from)
	case from == 0:
		return r.linear.FindStringSubmatchIndex(s), nil
	}
	resumed, err := r.resumed()
	if err != nil {
		return r.backtrack(s, from)
	}
	_, width := utf8.DecodeLastRuneInString(s[:from])
	offsets := resumed.FindStringSubmatchIndex(s[from-width:])
	if offsets == nil {
		return nil, nil
	}
	for i := range offsets {
		if offsets[i] >= 0 {
			offsets[i] += from - width
		}
	}
	return offsets[2:], nil
}

// textIndex returns the first place at which the pattern's leading text lets a match start, or -1.
func (r *Regex) textIndex(s string, from int) int {
	if r.anchored {
		if from == 0 && strings.HasPrefix(s, r.text) {
			return 0
		}
		return -1
	}
	if i := strings.Index(s[from:], r.text); i >= 0 {
		return from + i
	}
	return -1
}

func (r *Regex) suitsLinear(s string) bool {
	return r.linear != nil && len(s)*r.size <= maxLinearWork && (!r.seesFinalNewline || !strings.HasSuffix(s, "\n"))
}

func (r *Regex) backtrack(s string, from int) ([]int, error) {
	compiled, err := r.backtracking()
	if err == nil {
		err = r.beforeBacktracking(s)
	}
	if err != nil {
		return nil, err
	}
	m, err := compiled.FindRunesMatchStartingAt([]rune(s), utf8.RuneCountInString(s[:from]))
	if err != nil {
		return nil, errcode.New(errcode.ExceededTimeLimit, "a regular expression took more than %v to match one string", timeLimit)
	}
	if m == nil {
		return nil, nil
	}
	offsets := make([]int, 0, 2*r.groups+2)
	for n := range r.groups + 1 {
		if g := m.GroupByNumber(n); len(g.Captures) > 0 {
			offsets = append(offsets, byteOffset(s, g.Index), byteOffset(s, g.Index+g.Length))
		} else {
			offsets = append(offsets, -1, -1)
		}
	}
	if g := m.GroupByName(keepGroup); g != nil && len(g.Captures) > 0 {
		offsets[0] = byteOffset(s, g.Index)
	}
	return offsets, nil
}

func byteOffset(s string, runes int) int {
	for i := range s {
		if runes == 0 {
			return i
		}
		runes--
	}
	return len(s)
}
