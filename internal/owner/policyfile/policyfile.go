// Package policyfile writes a policy as JSON that people can review, and reads it back. Filters,
// attributes and pipelines are relaxed Extended JSON.
package policyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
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
	return bson.MarshalExtJSON(bson.Raw(d), false, false)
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

// Parse reads and validates a file. An unknown field is an error, since a misspelt restriction would
// otherwise restrict nothing.
func Parse(b []byte) (*policy.Policy, error) {
	var f file
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(b, []byte("\xEF\xBB\xBF"))))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&f); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(b[:syntax.Offset], []byte("\n")), err)
		}
		return nil, fmt.Errorf("not a policy: %w", err)
	}
	if decoder.More() || f.Users == nil {
		return nil, errors.New(`a policy is one JSON document, with a list of "users"`)
	}
	p := &policy.Policy{Version: f.Version}
	for _, entry := range f.Users {
		p.Users = append(p.Users, entry.user())
	}
	return p, p.Validate()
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
