package command

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A script in testdata is a list of these lines, and of comments that start with #:
//
//	USER[@SESSION[.TXNNUMBER[ start| in]]]> COMMAND   runs a command, which must succeed unless a < follows
//	< CODE                                           its error, or its first write error
//	< DOCUMENT                                       fields of its reply, by dotted path
//	NAME = PATH                                      saves a field of the reply, for later use as %NAME
//	restart | wait DURATION | regrant USER | revoke USER   what happens between requests
//
// Inside an expected value, documents match exactly, unless they have a field "..."; null at the top
// means that the field is absent.
var commandLine = regexp.MustCompile(`^(\w+)(?:@(\d+)(?:\.(\d+)( start| in)?)?)?> (.*)}$`)

type script struct {
	*deployment
	saved map[string]string
	reply value.Doc
}

func TestScripts(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("no scripts")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			s := script{deployment: deploy(t), saved: map[string]string{}}
			lines := strings.Split(string(text), "\n")
			for i, line := range lines {
				if !s.step(line, i+1 < len(lines) && strings.HasPrefix(lines[i+1], "<")) {
					t.Errorf("%s:%d: %s\ngot %v", file, i+1, line, extjson.Format(s.reply))
				}
			}
		})
	}
}

// step reports whether a line holds. A command that is not checked by the next line must succeed.
func (s *script) step(line string, checked bool) bool {
	line = regexp.MustCompile(`%\w+`).ReplaceAllStringFunc(line, func(name string) string { return s.saved[name[1:]] })
	word, rest, _ := strings.Cut(line, " ")
	switch parts := commandLine.FindStringSubmatch(line); {
	case parts != nil:
		s.reply = s.send(s.t.Context(), parts[1], extjson.Doc(parts[5]+sessionFields(parts[2], parts[3], parts[4])+"}")).Reply
		return checked || codeOf(s.reply) == 0
	case word == "<":
		return s.check(rest)
	case strings.HasPrefix(rest, "= "):
		v := s.reply.At(rest[2:])
		s.saved[word] = string(extjson.Canonical.Append(nil, v))
		return !v.IsMissing()
	case word == "restart":
		s.restart()
	case word == "wait":
		duration, err := time.ParseDuration(rest)
		s.ahead += duration
		s.engine.expire(time.Now().Add(duration))
		return err == nil
	case word == "regrant":
		s.users[rest] = testUsers()[rest]
	case word == "revoke":
		delete(s.users, rest)
	default:
		return word == "" || word == "#"
	}
	return true
}

func sessionFields(id, number, transaction string) string {
	if id == "" {
		return ""
	}
	sessionID, _ := strconv.Atoi(id)
	txnNumber, _ := strconv.Atoi(number)
	return ", " + inSession(sessionID, txnNumber) +
		map[string]string{" start": `, "autocommit": false, "startTransaction": true`, " in": `, "autocommit": false`}[transaction]
}

func (s *script) check(expected string) bool {
	if code, err := strconv.Atoi(expected); err == nil {
		return codeOf(s.reply) == errcode.Code(code)
	}
	fields := extjson.Doc(expected)
	for path, want := range fields.All() {
		if got := s.reply.At(path); !matches(want, got) && (want != value.Null || !got.IsMissing()) {
			return false
		}
	}
	return s.reply.Get("ok").Truthy() || fields.Has("code")
}

func matches(want, got value.Value) bool {
	if want.Doc() == nil || want.Type() != got.Type() {
		return !got.IsMissing() && value.Equal(want, got, nil)
	}
	for name, v := range want.Doc().All() {
		if name != "..." && !matches(v, got.Doc().Get(name)) {
			return false
		}
	}
	return want.Doc().Has("...") || want.Doc().Len() == got.Doc().Len()
}
