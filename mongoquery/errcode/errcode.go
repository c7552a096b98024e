// Package errcode carries MongoDB's error codes.
//
// Codes that MongoDB names are constants here. The others ("Location" codes) each belong to one
// check in the server. Such a code stands as a number at the matching check in QShield, unless it is
// used twice: then it has a constant too.
package errcode

import (
	"errors"
	"fmt"
	"strconv"
)

// A Code is the number in the code field of a MongoDB error.
type Code int32

// Name returns the codeName that MongoDB sends with the code.
func (c Code) Name() string {
	if name, ok := names[c]; ok {
		return name
	}
	return "Location" + strconv.Itoa(int(c))
}

// An Error is a refusal meant for the user who sent the command. Its text may quote their data, so
// it never goes to the host or to a log.
type Error struct {
	Code    Code
	Message string
	// Labels become the reply's errorLabels.
	Labels []string
	// Details is an encoded document whose fields join the reply, such as keyValue or errInfo.
	Details []byte
}

func (e *Error) Error() string { return e.Message }

// New returns an Error with a formatted message.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unsupported refuses, by name, a MongoDB feature that QShield does not have.
func Unsupported(feature string) *Error {
	return New(CommandNotSupported, "%s is not supported by QShield", feature)
}

// Of returns the code of the Error in err's chain, or zero if there is none.
func Of(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return 0
}
