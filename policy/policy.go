// Package policy says what each user may do. The owner writes a policy as JSON and signs it; the
// enclave evaluates it at every token.
//
// Filters, attributes and named queries are BSON, so that their types are exact. This package reads
// no Extended JSON: the owner's tools convert it.
package policy

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/qshield/mongoquery/value"
)

// MaxNameLength bounds the name of a user or a query, in bytes.
const MaxNameLength = 128

// errNotUTF8 refuses a name with stray bytes. A policy is signed as JSON, which would turn each of them
// into U+FFFD, and the rule would then apply to another name.
var errNotUTF8 = errors.New("the name is not valid UTF-8")

// A Policy is one version of the rules.
type Policy struct {
	// Version rises with each change.
	Version uint64
	Users   []*User
}

// A User is a name with rights. It is not changed once it is in use.
type User struct {
	Name string
	// Admin has every right on every collection.
	Admin bool `json:",omitempty"`
	// Attributes are what row filters and named queries can say about the user.
	Attributes value.Doc `json:",omitempty"`
	Grants     []Grant   `json:",omitempty"`
	Queries    []Query   `json:",omitempty"`
}

// Validate reports the first rule that cannot be enforced as written.
func (p *Policy) Validate() error {
	names := make(map[string]bool, len(p.Users))
	for _, u := range p.Users {
		if u == nil {
			return errors.New("the policy has an empty entry among its users")
		}
		if names[u.Name] {
			return fmt.Errorf("user %q is listed twice", u.Name)
		}
		names[u.Name] = true
		if err := u.validate(); err != nil {
			return fmt.Errorf("user %q: %w", u.Name, err)
		}
	}
	return nil
}

func (u *User) validate() error {
	if err := ValidName(u.Name); err != nil {
		return err
	}
	if u.Admin && len(u.Grants) > 0 {
		return errors.New("an admin has every right, so a grant would restrict nothing")
	}
	if err := validDoc("attributes", u.Attributes); err != nil {
		return err
	}
	targets := map[string]bool{}
	for _, g := range u.Grants {
		if targets[g.Target()] {
			return fmt.Errorf("%s is granted twice", g.Target())
		}
		targets[g.Target()] = true
		if err := g.validate(u); err != nil {
			return fmt.Errorf("grant on %s: %w", g.Target(), err)
		}
	}
	queries := map[string]bool{}
	for _, q := range u.Queries {
		if queries[q.Name] {
			return fmt.Errorf("query %q is listed twice", q.Name)
		}
		queries[q.Name] = true
		if err := q.validate(u); err != nil {
			return fmt.Errorf("query %q: %w", q.Name, err)
		}
	}
	return nil
}

// ValidName checks the name of a user or a query.
func ValidName(name string) error {
	if name == "" || name[0] == '$' || len(name) > MaxNameLength || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("a name is 1 to %d bytes of UTF-8 without control characters, and does not start with $", MaxNameLength)
	}
	return nil
}

func validDoc(role string, doc value.Doc) error {
	if doc == nil {
		return nil
	}
	if err := value.Validate(doc); err != nil {
		return fmt.Errorf("%s: %w", role, err)
	}
	return nil
}
