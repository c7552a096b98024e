package stage

import (
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// Out replaces a collection's documents with its input.
type Out struct{ Into Namespace }

// Name implements Stage.
func (*Out) Name() string { return "$out" }

func parseOut(p parser, spec value.Value) ([]Stage, error) {
	into, err := NamespaceOf(p.step), p.checkOutSpec(spec)
	if err != nil {
		return nil, err
	}
	if err := p.checkTarget(into, 17385, errcode.OutToInternalDatabase); err != nil {
		return nil, err
	}
	if strings.Contains(into.Collection, "$") || len(into.String()) > maxNamespace {
		err = errcode.New(errcode.IllegalOperation, "the target of $out must have no '$' and at most %d bytes in its full name", maxNamespace)
	}
	return one(&Out{into}, err)
}

func (p parser) checkOutSpec(spec value.Value) error {
	if spec.Type() == value.TypeString {
		return nil
	}
	if spec.Type() != value.TypeDoc {
		return errcode.New(16990, "$out takes a string or an object, not a %s", spec.Type())
	}
	doc := spec.Doc()
	if doc.Has("timeseries") {
		return errcode.Unsupported("$out to a time-series collection")
	}
	if doc.Len() != 2 || !doc.Has("db") || !doc.Has("coll") {
		return errcode.New(16994, "an object given to $out must have exactly the fields db and coll")
	}
	for name, v := range doc.All() {
		if v.Type() != value.TypeString {
			return p.wrongType(13111, name, "a string", v)
		}
	}
	return Namespace{option(doc, "db"), option(doc, "coll")}.check(p.name)
}

func (p parser) checkTarget(into Namespace, systemCollection, internalDatabase errcode.Code) error {
	switch err := into.check(p.name); {
	case err != nil:
		return err
	case strings.Contains(into.DB, "$"):
		return errcode.New(errcode.InvalidNamespace, "invalid database name %q in %s", into.DB, p.name)
	case strings.HasPrefix(into.Collection, "system."):
		return errcode.New(systemCollection, "%s cannot write to the special collection %s", p.name, into.Collection)
	case into.isInternal():
		return errcode.New(internalDatabase, "%s cannot write to the internal database %s", p.name, into.DB)
	}
	return nil
}

// qualified reads {db, coll}, of which either may be left out.
func (p parser) qualified(spec value.Doc) (Namespace, error) {
	if err := p.checkOptions(spec, "db", "coll"); err != nil {
		return Namespace{}, err
	}
	for name, v := range spec.All() {
		if !v.IsNullish() && v.Type() != value.TypeString {
			return Namespace{}, p.wrongType(errcode.TypeMismatch, name, "a string", v)
		}
	}
	return Namespace{cmp.Or(option(spec, "db"), p.ns.DB), option(spec, "coll")}, nil
}

// An Action is what Merge does with a document.
type Action string

// The actions, by their names in the query language. RunPipeline has none there.
const (
	Replace      Action = "replace"
	KeepExisting Action = "keepExisting"
	MergeFields  Action = "merge"
	RunPipeline  Action = "pipeline"
	Insert       Action = "insert"
	Discard      Action = "discard"
	Fail         Action = "fail"
)

// Merge writes each input document into a collection.
type Merge struct {
	Into Namespace
	// On are the dotted paths that identify a document.
	On                          []string
	WhenMatched, WhenNotMatched Action
	// Let and Pipeline serve RunPipeline.
	Let      []Variable
	Pipeline Update
	// Invalid says what is wrong with Pipeline. As in MongoDB, only an input document brings it out.
	Invalid error
}

// Name implements Stage.
func (*Merge) Name() string { return "$merge" }

func parseMerge(p parser, spec value.Value) ([]Stage, error) {
	if spec.Type() == value.TypeString {
		if err := (Namespace{p.ns.DB, spec.Str()}).check(p.name); err != nil {
			return nil, err
		}
		spec = single("into", spec)
	}
	doc, err := p.object(spec, errcode.TypeMismatch)
	if err != nil {
		return nil, err
	}
	if err := p.checkOptions(doc, "into", "on", "let", "whenMatched", "whenNotMatched"); err != nil {
		return nil, err
	}
	s := &Merge{Into: NamespaceOf(p.step), On: []string{"_id"}, WhenMatched: MergeFields, WhenNotMatched: Insert}
	for name, v := range doc.All() {
		if err := s.setOption(p, name, v); err != nil {
			return nil, err
		}
	}
	if !doc.Has("into") {
		return nil, errcode.New(errcode.MissingField, "$merge requires the option into")
	}
	if (s.WhenMatched == KeepExisting || s.WhenMatched == Fail) && s.WhenNotMatched != Insert {
		return nil, errcode.New(51181, "$merge does not support whenMatched %q with whenNotMatched %q", s.WhenMatched, s.WhenNotMatched)
	}
	if err := p.checkTarget(s.Into, 31319, errcode.MergeToInternalDatabase); err != nil {
		return nil, err
	}
	return one(s, s.setPipeline(p, doc.Get("let"), doc.Get("whenMatched")))
}

func (s *Merge) setOption(p parser, name string, v value.Value) (err error) {
	switch {
	case name == "into":
		err = p.checkInto(v)
	case name == "on":
		s.On, err = p.mergeKeys(v)
	case name == "whenMatched" && v.Type() == value.TypeArray:
		s.WhenMatched = RunPipeline
		if slices.ContainsFunc(v.Array().Values(), func(e value.Value) bool { return e.Type() != value.TypeDoc }) {
			err = errcode.New(errcode.TypeMismatch, "each element of $merge's pipeline must be an object")
		}
	case name == "whenMatched":
		s.WhenMatched, err = p.action(name, v, 51191, Replace, KeepExisting, MergeFields, Fail)
	case v.IsNullish():
	case name == "whenNotMatched":
		s.WhenNotMatched, err = p.action(name, v, errcode.TypeMismatch, Insert, Discard, Fail)
	case v.Type() != value.TypeDoc:
		err = p.wrongType(errcode.TypeMismatch, name, "an object", v)
	}
	return err
}

func (p parser) checkInto(spec value.Value) error {
	switch spec.Type() {
	case value.TypeString:
		if spec.Str() == "" {
			return errcode.New(5786800, "the $merge option into cannot be an empty string")
		}
		return nil
	case value.TypeDoc:
		into, err := p.qualified(spec.Doc())
		if err == nil && into.Collection == "" {
			err = errcode.New(5786801, "the $merge option into must have a coll that is not empty or null")
		}
		return err
	}
	return p.wrongType(51178, "into", "a string or an object", spec)
}

func (p parser) mergeKeys(spec value.Value) ([]string, error) {
	if spec.Type() == value.TypeString {
		spec = value.NewArray(spec).Value()
	}
	if spec.Type() != value.TypeArray {
		return nil, p.wrongType(51186, "on", "a string or an array of strings", spec)
	}
	var paths []string
	for _, v := range spec.Array().All() {
		if v.Type() != value.TypeString {
			return nil, p.wrongType(51134, "on", "made of strings", v)
		}
		if _, err := expr.SplitPath(v.Str()); err != nil {
			return nil, err
		}
		paths = append(paths, v.Str())
	}
	slices.Sort(paths)
	switch n := len(paths); {
	case n == 0:
		return nil, errcode.New(51187, "the $merge option on must name at least one field")
	case len(slices.Compact(paths)) < n:
		return nil, errcode.New(31465, "the $merge option on names a field twice")
	}
	return paths, nil
}

func (p parser) action(name string, v value.Value, notString errcode.Code, allowed ...Action) (Action, error) {
	if v.Type() != value.TypeString {
		return "", p.wrongType(notString, name, "a string", v)
	}
	if !slices.Contains(allowed, Action(v.Str())) {
		return "", errcode.New(errcode.BadValue, "the $merge option %s must be one of %v, not %s", name, allowed, v)
	}
	return Action(v.Str()), nil
}

func (s *Merge) setPipeline(p parser, let, pipeline value.Value) (err error) {
	if s.WhenMatched != RunPipeline {
		if !let.IsNullish() {
			return errcode.New(51199, "$merge cannot use let variables with whenMatched %q", s.WhenMatched)
		}
		return nil
	}
	root := value.String("$$ROOT")
	if given := let.Doc().Get("new"); !given.IsMissing() && given != root {
		return errcode.New(51273, "$merge may not define the variable new as anything but $$ROOT")
	}
	if s.Let, p, err = p.let(let.Doc().With("new", root)); err == nil {
		s.Pipeline, s.Invalid = p.update(pipeline)
	}
	return err
}
