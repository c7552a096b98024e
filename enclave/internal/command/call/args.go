package call

import (
	"strings"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Args are a command that has passed the table's checks, so each field has its declared type. Inside
// explain and a named query they are those of the inner command.
type Args struct {
	mongoquery.GenericArguments
	// Name is the command's name as it was spelled.
	Name string
	Body value.Doc
	Plan mongoquery.Plan
}

// Target returns the value beside the command's name.
func (a *Args) Target() value.Value {
	_, v := a.Body.First()
	return v
}

// Arg returns a field of the command, which may be missing.
func (a *Args) Arg(name string) value.Value { return a.Body.Get(name) }

// Given reports whether a field is there and not null.
func (a *Args) Given(name string) bool { return !a.Arg(name).IsNullish() }

// Namespace returns the collection that the plan's first node reads or writes. Its Collection is
// empty for a command on a whole database.
func (a *Args) Namespace() (ns database.Namespace) {
	ns.DB, ns.Collection = a.Plan.Nodes[0].Names()
	return ns
}

// PlainNamespace is Namespace for the commands that refuse a dollar sign in it.
func (a *Args) PlainNamespace() (database.Namespace, error) {
	ns := a.Namespace()
	if strings.Contains(ns.DB, "$") || strings.Contains(ns.Collection, "$") {
		return ns, errcode.New(errcode.InvalidNamespace, "invalid namespace: %v", ns)
	}
	return ns, nil
}

// FullNamespace reads an argument of the form "database.collection".
func FullNamespace(name value.Value) (ns database.Namespace) {
	ns.DB, ns.Collection, _ = strings.Cut(name.Str(), ".")
	return ns
}

// CheckUUID enforces the collectionUUID option, or another that works like it, on a collection that
// may not exist.
func CheckUUID(db *database.DB, ns database.Namespace, wanted value.Value) error {
	if wanted.Type() != value.TypeBinary {
		return nil
	}
	info, err := db.Lookup(ns)
	if _, uuid := wanted.Binary(); err != nil || info != nil && info.ViewOn == "" && info.UUID == [16]byte(uuid) {
		return err
	}
	return errcode.New(errcode.CollectionUUIDMismatch, "the collection UUID does not match that of %v", ns)
}
