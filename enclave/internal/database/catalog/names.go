package catalog

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

const (
	maxDatabaseName = 63
	maxNamespace    = 255

	// Views is the collection that lists a database's views.
	Views = "system.views"
	// Profile is the name under which each user reads their own profile.
	Profile = "system.profile"
	// BucketsPrefix starts the name under which MongoDB stores a time series.
	BucketsPrefix = "system.buckets."
)

func invalidName(format string, args ...any) error {
	return errcode.New(errcode.InvalidNamespace, format, args...)
}

// IsSystem reports whether MongoDB reserves the name.
func IsSystem(ns mongoquery.Namespace) bool { return strings.HasPrefix(ns.Collection, "system.") }

// IsOplog reports whether the name is one that MongoDB keeps for replication.
func IsOplog(ns mongoquery.Namespace) bool {
	return ns.DB == "local" && strings.HasPrefix(ns.Collection, "oplog.")
}

// Series returns the time-series collection whose buckets a name stands for, or else the name itself.
func Series(ns mongoquery.Namespace) mongoquery.Namespace {
	ns.Collection = strings.TrimPrefix(ns.Collection, BucketsPrefix)
	return ns
}

// CheckName refuses a name that no collection or view may have.
func CheckName(ns mongoquery.Namespace) error {
	switch name := ns.Collection; {
	case ns.DB == "" || len(ns.DB) > maxDatabaseName || strings.ContainsAny(ns.DB, "/\\. \"$\x00"):
		return invalidName("Invalid database name: %q", ns.DB)
	case name == "" || name[0] == '.' || strings.ContainsAny(name, "$\x00"):
		return invalidName("Invalid collection name: %q", name)
	case len(ns.DB)+1+len(name) > maxNamespace:
		return invalidName("Fully qualified namespace is too long. Namespace: %v Max: %d", ns, maxNamespace)
	case IsOplog(ns), IsSystem(ns) && !slices.Contains([]string{Views, Profile, "system.js", "system.users"}, name):
		return invalidName("Invalid system namespace: %v", ns)
	}
	return nil
}

// CheckWritable refuses a name whose documents and indexes a client may not write.
func CheckWritable(ns mongoquery.Namespace) error {
	if ns.Collection == Views || ns.Collection == Profile {
		return invalidName("cannot write to %v", ns)
	}
	return CheckName(ns)
}
