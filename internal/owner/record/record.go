// Package record is what an import's readers have in common, whatever the format.
//
// A reader tells two kinds of trouble apart. A bad record is returned with its Fault, and reading goes
// on. An error means that the input as a whole cannot be trusted, and ends the import.
package record

import (
	"fmt"

	"example.com/qshield/mongoquery/value"
)

// ErrTooLarge is the cause when one record cannot be a document. It refuses the whole input, because
// such a record is more often the sign of a wrong format or a lost quote than of real data.
var ErrTooLarge = fmt.Errorf("the record is too large: a document may have at most %d MiB", value.MaxDocSize>>20)

// A Record is a document, or the reason why a part of the input is none.
type Record struct {
	// Line is where the record starts. Input without lines counts its records instead.
	Line int64
	// Doc is well formed, and valid until the next record is read.
	Doc value.Doc
	// Fault is set for a bad record, and Text is then the record as it was written.
	Fault error
	Text  string
}

// A Reader reads one collection's records in order.
type Reader interface {
	// Next returns io.EOF after the last record.
	Next() (Record, error)
	// Check reads the rest of the input only to find a reason to refuse it, which is quicker.
	Check() error
	// Notes says what has been detected so far, and what the owner may want to settle with a flag.
	Notes() []string
}

// An Error refuses the input at a line.
type Error struct {
	Line  int64
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Cause) }

func (e *Error) Unwrap() error { return e.Cause }

// Refuse returns an [Error] with a formatted cause.
func Refuse(line int64, format string, args ...any) error {
	return &Error{Line: line, Cause: fmt.Errorf(format, args...)}
}

// Excerpt quotes the start of a text, for a message.
func Excerpt(text string) string {
	const shown = 40
	if head := fmt.Sprintf("%.*s", shown, text); head != text {
		return fmt.Sprintf("%q...", head)
	}
	return fmt.Sprintf("%q", text)
}
