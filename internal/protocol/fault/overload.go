package fault

import (
	"slices"

	"example.com/qshield/mongoquery/value"
)

// MongoDB's labels for a refusal under load.
const (
	// Overloaded says that other work is in the way, so the same command may succeed later.
	Overloaded = "SystemOverloadedError"
	// NotStarted says that nothing of the command has run, so it can be sent again whatever it does.
	NotStarted = "RetryableError"
)

// HasLabel reports whether a reply is an error with the label.
func HasLabel(reply value.Doc, label string) bool {
	return slices.Contains(reply.Get("errorLabels").Array().Values(), value.String(label))
}
