package ddl

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
)

// ConvertToCapped answers convertToCapped.
func ConvertToCapped(c *call.Call) error {
	return c.Write(func(w *call.Writer) error { return w.ConvertToCapped(c.Namespace(), c.Arg("size")) })
}

// CloneCollectionAsCapped answers cloneCollectionAsCapped.
func CloneCollectionAsCapped(c *call.Call) error {
	to := database.Namespace{DB: c.DB, Collection: c.Arg("toCollection").Str()}
	return c.Write(func(w *call.Writer) error { return w.CloneAsCapped(c.Namespace(), to, c.Arg("size")) })
}
