// Package policyfile writes a policy as JSON that people can review, and reads it back. Filters,
// attributes and pipelines are relaxed Extended JSON.
package policyfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

type file struct {
	Version uint64 `json:"version,omitempty"`
	Users   []user `json:"users"`
}

type user struct {
	Name       string   `json:"name"`
	Admin      bool     `json:"admin,omitempty"`
	Attributes document `json:"attributes,omitempty"`
	Grants     []grant  `json:"grants,omitempty"`
	Queries    []query  `json:"queries,omitempty"`
}

type grant struct {
	On        string   `json:"on"`
	Read      bool     `json:"read"`
	Write     bool     `json:"write,omitempty"`
	Hide      []string `json:"hide,omitempty"`
	Where     document `json:"where,omitempty"`
	Operators []string `json:"operators,omitzero"`
	MinGroup  int      `json:"minGroup,omitempty"`
}

type query struct {
	Name       string            `json:"name"`
	On         string            `json:"on"`
	Parameters map[string]string `json:"parameters,omitempty"`
	Pipeline   []document        `json:"pipeline"`
}

type document value.Doc

func (d document) MarshalJSON() ([]byte, error) {
	return extjson.Relaxed.Append(nil, value.Doc(d).Value()), nil
}

func (d *document) UnmarshalJSON(b []byte) error {
	doc, err := extjson.Parse(string(b))
	*d = document(doc)
	return err
}

// Format returns the file of a policy, with users in order of name.
func Format(p *policy.Policy) ([]byte, error) {
	f := file{Version: p.Version, Users: []user{}}
	for _, u := range p.Users {
		entry := user{Name: u.Name, Admin: u.Admin, Attributes: document(u.Attributes)}
		for _, g := range u.Grants {
			entry.Grants = append(entry.Grants, grant{g.Target(), g.Read, g.Write, g.Hidden, document(g.Where), g.Operators, g.MinGroup})
		}
		for _, q := range u.Queries {
			stages := []document{}
			for _, stage := range q.Pipeline.All() {
				stages = append(stages, document(stage.Doc()))
			}
			entry.Queries = append(entry.Queries, query{q.Name, q.DB + "." + q.Collection, q.Parameters, stages})
		}
		f.Users = append(f.Users, entry)
	}
	slices.SortFunc(f.Users, func(a, b user) int { return strings.Compare(a.Name, b.Name) })
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(f)
	return b.Bytes(), err
}

// Read reads and validates a file in UTF-8, UTF-16 or UTF-32. Whatever could make a restriction mean
// less than its author thinks is an error: another encoding, a field given twice, or an unknown field.
func Read(r io.Reader) (*policy.Policy, error) {
	written, err := text.ReadUnicode(r)
	if err != nil {
		return nil, err
	}
	doc, err := extjson.ParseStrict(written)
	if syntax, ok := errors.AsType[*extjson.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+text.CountLines([]byte(written[:syntax.Offset])), syntax)
	}
	if err == nil {
		err = checkSpellings(doc)
	}
	if err != nil {
		return nil, err
	}
	var f file
	decoder := json.NewDecoder(strings.NewReader(written))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&f)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		wanted := map[reflect.Kind]string{reflect.Bool: "true or false", reflect.String: "a text", reflect.Slice: "a list", reflect.Map: "an object", reflect.Struct: "an object"}
		return nil, fmt.Errorf("line %d: %s takes %s, not this %s",
			1+text.CountLines([]byte(written[:wrong.Offset])), wrong.Field, cmp.Or(wanted[wrong.Type.Kind()], "a whole number"), wrong.Value)
	}
	if err != nil {
		return nil, fmt.Errorf("not a policy: %w", err)
	}
	if f.Users == nil {
		return nil, errors.New(`a policy is one JSON document, with a list of "users"`)
	}
	p := &policy.Policy{Version: f.Version}
	for _, entry := range f.Users {
		p.Users = append(p.Users, entry.user())
	}
	return p, p.Validate()
}

// checkSpellings refuses an entry that has both "hide" and "Hide". The decoder ignores case, and would
// keep only the second.
func checkSpellings(entry value.Doc) error {
	seen := map[string]string{}
	for name, v := range entry.All() {
		folded := strings.ToLower(strings.ToUpper(name))
		if first, repeated := seen[folded]; repeated {
			return fmt.Errorf("an entry has both %q and %q, which are the same field", first, name)
		}
		if seen[folded] = name; folded != "users" && folded != "grants" && folded != "queries" {
			continue
		}
		for _, inner := range v.Array().All() {
			if err := checkSpellings(inner.Doc()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (entry user) user() *policy.User {
	u := &policy.User{Name: entry.Name, Admin: entry.Admin, Attributes: value.Doc(entry.Attributes)}
	for _, g := range entry.Grants {
		db, collection, _ := strings.Cut(g.On, ".")
		u.Grants = append(u.Grants, policy.Grant{DB: db, Collection: collection, Access: policy.Access{
			Read: g.Read, Write: g.Write, Hidden: g.Hide, Where: value.Doc(g.Where), Operators: g.Operators, MinGroup: g.MinGroup,
		}})
	}
	for _, q := range entry.Queries {
		var stages value.ArrayBuilder
		for _, stage := range q.Pipeline {
			stages.Add(value.Doc(stage).Value())
		}
		db, collection, _ := strings.Cut(q.On, ".")
		u.Queries = append(u.Queries, policy.Query{Name: q.Name, DB: db, Collection: collection, Parameters: q.Parameters, Pipeline: stages.Array()})
	}
	return u
}
