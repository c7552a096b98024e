package main

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/qshield/internal/owner/importer"
	"example.com/qshield/internal/owner/source"
)

const (
	// shownProblems keeps a file that is wrong throughout from burying the summary.
	shownProblems = 100
	progressEvery = 3 * time.Second
	barSteps      = 1000
)

// An importReport puts summaries on standard output, and everything else on standard error.
type importReport struct {
	cmd      *cobra.Command
	options  importer.Options
	quiet    bool
	noted    map[string]bool
	problems int

	terminal bool
	bar      *progressbar.ProgressBar
	lastLine time.Time
}

func newImportReport(cmd *cobra.Command, options importer.Options, quiet bool) *importReport {
	return &importReport{cmd: cmd, options: options, quiet: quiet, noted: map[string]bool{}, terminal: term.IsTerminal(int(os.Stderr.Fd())), lastLine: time.Now()}
}

// printable keeps a file's control characters from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func (r *importReport) line(format string, args ...any) {
	r.clearBar()
	r.cmd.PrintErrln(printable(fmt.Sprintf(format, args...)))
}

// remark is line for what is no problem.
func (r *importReport) remark(format string, args ...any) {
	if !r.quiet {
		r.line(format, args...)
	}
}

func (r *importReport) clearBar() {
	if r.bar != nil {
		_ = r.bar.Clear() // a terminal that has gone away does not stop the import
	}
}

func (r *importReport) Note(label, text string) {
	if note := label + ": " + text; !r.noted[note] {
		r.noted[note] = true
		r.remark("%s", note)
	}
}

func (r *importReport) Problem(place string, cause error) {
	switch r.problems++; {
	case r.problems <= shownProblems:
		r.line("%s: %v", place, cause)
	case r.problems == shownProblems+1:
		r.line("Further problems are only counted here; --rejects FILE keeps every bad record.")
	}
}

func (r *importReport) Omission(place string, cause error) { r.line("%s: %v", place, cause) }

func (r *importReport) Progress(c *source.Collection, counts importer.Counts, part float64) {
	if !r.terminal || r.quiet {
		if time.Since(r.lastLine) >= progressEvery {
			r.lastLine = time.Now()
			r.remark("%s: %.0f%%, %d records", c.Namespace(), 100*part, counts.Read)
		}
		return
	}
	if r.bar == nil {
		r.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(r.cmd.ErrOrStderr()), progressbar.OptionFullWidth())
	}
	r.bar.Describe(printable(fmt.Sprintf("%s: %d records", c.Namespace(), counts.Read)))
	_ = r.bar.Set(min(int(part*barSteps), barSteps-1)) // as in clearBar
}

func (r *importReport) Finished(c *source.Collection, counts importer.Counts) {
	r.clearBar()
	r.bar = nil
	verb := "written"
	if r.options.Mode == importer.Delete {
		verb = "deleted"
	}
	switch {
	case r.quiet && counts.Rejected == 0:
	case c.Open == nil:
		say(r.cmd, "%s: a view.", printable(c.Namespace()))
	default:
		say(r.cmd, "%s: %d read, %d %s, %d rejected.", printable(c.Namespace()), counts.Read, counts.Written, verb, counts.Rejected)
	}
}

func (r *importReport) preview(c *source.Collection, found *importer.Preview) {
	say(r.cmd, "%s: %d read, %d rejected.", c.Namespace(), found.Read, found.Rejected)
	const widest = 40
	width := 0
	for _, field := range found.Fields {
		width = min(max(width, len(field.Path)), widest)
	}
	for _, field := range found.Fields {
		var types []string
		for _, t := range slices.Sorted(maps.Keys(field.Types)) {
			types = append(types, fmt.Sprintf("%v (%d)", t, field.Types[t]))
		}
		say(r.cmd, "  %-*s  %s", width, printable(field.Path), strings.Join(types, ", "))
	}
	if found.Truncated {
		say(r.cmd, "  and more fields")
	}
}
