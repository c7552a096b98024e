package audit

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/verify"
)

const timeLayout = "2006-01-02T15:04:05.000Z"

// description gives all of a statement that a person would ask about.
func description(s *verify.Statement) string {
	lines := []string{
		row(role(s), s.User),
		row("Data version", fmt.Sprintf("commit %d, era %d, boot %x", s.Head.Commit, s.Head.Era, s.Head.Boot)),
		row("Policy", fmt.Sprintf("version %d", s.Policy)),
		row("Platform", s.Platform),
		row("Measurement", fmt.Sprintf("%x", s.Measurement)),
		row("Deployment", fmt.Sprintf("%x", s.Deployment)),
		row("Result", fmt.Sprintf("SHA-256 %x", s.Result)),
	}
	if !s.Clock.IsZero() {
		lines = append(lines, row("User's clock", s.Clock.Format(timeLayout)))
	}
	if s.Uncommitted {
		lines = append(lines, row("Uncommitted", "the reply may show writes that were never committed"))
	}
	if s.Cursor != 0 {
		end := "more follow"
		if s.Last {
			end = "the last"
		}
		lines = append(lines, row("Cursor", fmt.Sprintf("%d, batch %d, %s", s.Cursor, s.Batch, end)))
	}
	for _, part := range value.Doc(s.Document).Get("parts").Array().All() {
		fields := part.Doc()
		_, worker := fields.Get("worker").Binary()
		lines = append(lines, row("Worker", fmt.Sprintf("%x ran part %d of scan %d", worker, fields.Get("part").Int64(), fields.Get("scan").Int64())))
	}
	lines = append(lines, "Operators")
	for id, state := range s.Trace {
		line := fmt.Sprintf("  %d %s", id, state.Operator)
		if len(state.Parents) > 0 {
			line += strings.NewReplacer("[", "(", " ", ", ", "]", ") ").Replace(fmt.Sprint(state.Parents)) + parameters(state)
		}
		lines = append(lines, printable(line))
	}
	return strings.Join(lines, "\n")
}

// role tells a user from a name that anyone could have given, in a request whose share was refused.
func role(s *verify.Statement) string {
	if s.Policy == 0 {
		return "Claimed user"
	}
	return "User"
}

func row(label, text string) string { return fmt.Sprintf("%-13s %s", label, printable(text)) }

// summary gives a statement in one line, without the literals of its query.
func summary(s *verify.Statement) string {
	var operators []string
	for _, state := range s.Trace[1:] {
		operator, params := state.Operator, value.Doc(state.Parameters)
		if params.Has("db") {
			target := params.Get("command").Str() + " " + params.Get("db").Str() + "." + params.Get("collection").Str()
			operator += " " + strconv.Quote(strings.TrimSuffix(strings.TrimPrefix(target, " "), "."))
		}
		operators = append(operators, operator)
	}
	if s.Policy == 0 {
		operators = []string{"refused, and the name is only a claim"}
	} else if operators == nil {
		operators = []string{"refused"}
	}
	return printable(fmt.Sprintf("%q  era %d commit %d%s  %s  %s", s.User, s.Head.Era, s.Head.Commit, uncommitted(s), s.Platform, strings.Join(operators, ", ")))
}

func uncommitted(s *verify.Statement) string {
	if s.Uncommitted {
		return " + uncommitted writes"
	}
	return ""
}

// graph gives a statement in Graphviz's language.
func graph(s *verify.Statement) string {
	title := label(role(s)+" "+s.User, fmt.Sprintf("commit %d%s, era %d, platform %s", s.Head.Commit, uncommitted(s), s.Head.Era, s.Platform))
	lines := []string{"digraph proof {", "  label=" + title + ";", "  node [shape=box];"}
	for id, state := range s.Trace {
		lines = append(lines, fmt.Sprintf("  s%d [label=%s];", id, label(state.Operator, parameters(state))))
		for _, parent := range state.Parents {
			lines = append(lines, fmt.Sprintf("  s%d -> s%d;", parent, id))
		}
	}
	return strings.Join(append(lines, "}"), "\n")
}

// label quotes lines for Graphviz, which reads backslashes and HTML entities even within quotes.
func label(lines ...string) string {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")
	for i, line := range lines {
		lines[i] = escape.Replace(printable(line))
	}
	return `"` + strings.Join(lines, `\n`) + `"`
}

func parameters(state verify.State) string {
	if value.Doc(state.Parameters).IsEmpty() {
		return ""
	}
	if value.Validate(state.Parameters) != nil {
		return fmt.Sprintf("BSON %x", state.Parameters)
	}
	return string(extjson.Relaxed.Append(nil, value.Doc(state.Parameters).Value()))
}

// printable spells out each character that could move the cursor, restyle a terminal or reorder text.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}
