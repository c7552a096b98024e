package stage

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
)

// A Namespace names a collection or a view. Its Collection is empty for a pipeline that runs on a
// whole database.
type Namespace struct{ DB, Collection string }

// String returns "db.collection".
func (ns Namespace) String() string { return ns.DB + "." + ns.Collection }

// NamespaceOf returns the namespace that a node, a step or a pipeline of a plan names.
func NamespaceOf[N interface{ Names() (string, string) }](part N) (ns Namespace) {
	ns.DB, ns.Collection = part.Names()
	return ns
}

const (
	maxDatabaseName = 63
	maxNamespace    = 255
)

// check refuses a name that no collection could have.
func (ns Namespace) check(stage string) error {
	switch {
	case ns.DB == "" || len(ns.DB) > maxDatabaseName || strings.ContainsAny(ns.DB, "/\\. \"\x00"):
		return errcode.New(errcode.InvalidNamespace, "invalid database name %q in %s", ns.DB, stage)
	case ns.Collection == "" || ns.Collection[0] == '.' || strings.Contains(ns.Collection, "\x00"):
		return errcode.New(errcode.InvalidNamespace, "invalid collection name %q in %s", ns.Collection, stage)
	}
	return nil
}

// isInternal reports whether the database is one of the server's own.
func (ns Namespace) isInternal() bool {
	return ns.DB == "admin" || ns.DB == "config" || ns.DB == "local"
}
