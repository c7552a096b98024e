package call

import (
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// IsRefusal tells an error in what the user asked for, after which other work can go on, from a
// failure that may have left a write half done.
func IsRefusal(err error) bool {
	switch errcode.Of(err) {
	case 0, errcode.InternalError, errcode.ChecksumMismatch, errcode.HostUnreachable, errcode.OutOfDiskSpace,
		errcode.WriteConflict, errcode.TransactionTooLarge:
		return false
	}
	return !slices.Contains(RefusalOf(err).Labels, fault.Overloaded)
}

// RefusalOf returns an error as a user may see it. The text of one that has no code is left out.
func RefusalOf(err error) *errcode.Error {
	if refusal, ok := errors.AsType[*errcode.Error](err); ok {
		return refusal
	}
	return errcode.New(errcode.InternalError, "the command failed inside the enclave with an error of type %T", err)
}

// Clip keeps a message that quotes a large input from filling the reply.
func Clip(message string) string {
	const longest = 16 << 10
	if len(message) <= longest {
		return message
	}
	return string([]rune(message[:longest])) + "..."
}

// NotFound is the error for a collection that does not exist.
func NotFound(ns database.Namespace) error {
	return errcode.New(errcode.NamespaceNotFound, "ns does not exist: %v", ns)
}

// RightsChanged is the error for work that began under rights which the user no longer has.
func RightsChanged() error {
	return errcode.New(errcode.Unauthorized, "this user's rights have changed since the operation began")
}

// StringArray makes an array for a reply.
func StringArray(texts []string) value.Value {
	var array value.ArrayBuilder
	for _, text := range texts {
		array.Add(value.String(text))
	}
	return array.Array().Value()
}

// DocArray makes an array for a reply.
func DocArray(docs []value.Doc) value.Value {
	var array value.ArrayBuilder
	for _, doc := range docs {
		array.Add(doc.Value())
	}
	return array.Array().Value()
}
