package argument

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
)

const longestDatabaseName = 63

// CheckDatabase refuses a name that no command may use for a database. Names that a command may
// mention but not create, such as those with a dollar sign, are the catalog's to refuse.
func CheckDatabase(name string) error {
	if name == "" || len(name) > longestDatabaseName || strings.ContainsAny(name, "/\\. \"\x00") {
		return errcode.New(errcode.InvalidNamespace, "invalid database name: %q", name)
	}
	return nil
}

// CheckCollection refuses a name that no command may use for a collection.
func CheckCollection(name string) error {
	if name == "" || name[0] == '.' || strings.IndexByte(name, 0) >= 0 {
		return errcode.New(errcode.InvalidNamespace, "invalid collection name: %q", name)
	}
	return nil
}

// SplitNamespace returns the two checked parts of "database.collection".
func SplitNamespace(namespace string) (db, collection string, err error) {
	db, collection, _ = strings.Cut(namespace, ".")
	if err := CheckDatabase(db); err != nil {
		return "", "", err
	}
	return db, collection, CheckCollection(collection)
}
