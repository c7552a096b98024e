package stage

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// Lookup adds to each input document an array of foreign documents: those that Nested yields, less
// those that do not join, after Pipeline.
type Lookup struct {
	Nested
	As []string
	// Foreign, if not nil, is a path at which a document must hold one of the input's values, by
	// the equality of filters. The values are those at Local.
	Local, Foreign []string
	// Probe takes the place of Local when the optimiser finds the $expr {$eq: [Foreign, Probe]} in
	// the $match that starts Pipeline. That $match stays, and decides. Probe reads variables only.
	Probe expr.Expr
	Let   []Variable
	// Pipeline runs for each input document, with Let set.
	Pipeline []Stage
	// Unwind, if not nil, is an $unwind of As that the optimiser has fused with the join.
	Unwind *Unwind
}

// Name implements Stage.
func (*Lookup) Name() string { return "$lookup" }

func parseLookup(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, errcode.FailedToParse)
	if err != nil {
		return nil, err
	}
	s := &Lookup{}
	pipeline := doc.Get("pipeline")
	if s.From, err = p.foreign(doc.Get("from"), pipeline); err != nil {
		return nil, err
	}
	if !pipeline.IsMissing() {
		if err := p.checkForeign(pipeline); err != nil {
			return nil, err
		}
	}
	if err := p.checkLookupOptions(doc); err != nil {
		return nil, err
	}
	if err := s.setPaths(option(doc, "as"), option(doc, "localField"), option(doc, "foreignField")); err != nil {
		return nil, err
	}
	if pipeline.IsMissing() {
		if s.Foreign == nil || doc.Has("let") {
			err = errcode.New(errcode.FailedToParse, "a $lookup without a pipeline needs localField and foreignField, and takes no let")
		}
		return one(s, err)
	}
	if s.Let, p, err = p.let(doc.Get("let").Doc()); err != nil {
		return nil, err
	}
	s.Pipeline, err = p.enter(inLookup, s.From).pipeline(p.step.Foreign().Steps())
	return one(s, err)
}

// option returns an option that is known to be a string, or "" if it is missing.
func option(spec value.Doc, name string) string {
	if v := spec.Get(name); v.Type() == value.TypeString {
		return v.Str()
	}
	return ""
}

func (p parser) checkLookupOptions(spec value.Doc) error {
	for name, v := range spec.All() {
		switch name {
		case "from", "pipeline":
		case "let":
			if v.Type() != value.TypeDoc {
				return p.wrongType(errcode.FailedToParse, name, "an object", v)
			}
		case "as", "localField", "foreignField":
			if v.Type() != value.TypeString {
				return p.wrongType(errcode.FailedToParse, name, "a string", v)
			}
		default:
			return p.unknownOption(errcode.FailedToParse, name)
		}
	}
	return nil
}

func (s *Lookup) setPaths(as, local, foreign string) (err error) {
	switch {
	case as == "":
		return errcode.New(errcode.FailedToParse, "$lookup requires the option as")
	case (local == "") != (foreign == ""):
		return errcode.New(errcode.FailedToParse, "$lookup requires both or neither of localField and foreignField")
	}
	if s.As, err = expr.SplitPath(as); err != nil || local == "" {
		return err
	}
	if s.Local, err = expr.SplitPath(local); err == nil {
		s.Foreign, err = expr.SplitPath(foreign)
	}
	return err
}

// foreign checks the option that names the collection which a stage reads, and returns the namespace
// of its source node. The option may be left out if the pipeline makes its own documents.
func (p parser) foreign(from, pipeline value.Value) (Namespace, error) {
	ns := NamespaceOf(p.step.Foreign())
	switch from.Type() {
	case value.TypeString:
		return ns, ns.check(p.name)
	case value.TypeMissing:
		if first, _ := pipeline.Array().At(0).Doc().First(); first == "$documents" {
			return ns, nil
		}
		return ns, errcode.New(errcode.FailedToParse, "%s must name a collection, or have a pipeline that starts with $documents", p.name)
	case value.TypeDoc:
		if _, err := p.qualified(from.Doc()); err != nil {
			return ns, err
		}
	}
	return ns, errcode.New(errcode.FailedToParse, "%s must name a collection of the same database with a string, not a %s", p.name, from.Type())
}

// GraphLookup adds to each input document the foreign documents that can be reached from it.
type GraphLookup struct {
	Nested
	As        []string
	StartWith expr.Expr
	// A document leads to those that hold at ConnectTo one of its values at ConnectFrom.
	ConnectFrom, ConnectTo []string
	// Depth, if not nil, is the path that gets each document's distance from the start.
	Depth    []string
	MaxDepth int64
	// Restrict, if not nil, must pass every document that is reached.
	Restrict *match.Filter
	// Unwind, if not nil, is an $unwind of As that the optimiser has fused with the search.
	Unwind *Unwind
}

// Name implements Stage.
func (*GraphLookup) Name() string { return "$graphLookup" }

func parseGraphLookup(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, errcode.FailedToParse)
	if err != nil {
		return nil, err
	}
	s := &GraphLookup{MaxDepth: math.MaxInt64}
	if s.From, err = p.foreign(doc.Get("from"), value.Missing); err != nil {
		return nil, err
	}
	for name, v := range doc.All() {
		if err := s.setOption(p, name, v); err != nil {
			return nil, err
		}
	}
	paths := []struct {
		option string
		fields *[]string
	}{{"as", &s.As}, {"connectFromField", &s.ConnectFrom}, {"connectToField", &s.ConnectTo}}
	for _, path := range paths {
		if s.StartWith == nil || option(doc, path.option) == "" {
			return nil, errcode.New(40105, "$graphLookup requires from, as, startWith, connectFromField and connectToField")
		}
	}
	for _, path := range paths {
		if *path.fields, err = expr.SplitPath(option(doc, path.option)); err != nil {
			return nil, err
		}
	}
	return one(s, nil)
}

func (s *GraphLookup) setOption(p parser, name string, v value.Value) (err error) {
	switch name {
	case "from":
	case "as", "connectFromField", "connectToField", "depthField":
		if v.Type() != value.TypeString {
			return p.wrongType(40103, name, "a string", v)
		}
		if name == "depthField" {
			s.Depth, err = expr.SplitPath(v.Str())
		}
	case "startWith":
		s.StartWith, err = expr.Parse(v, p.scope)
	case "maxDepth":
		if !v.IsNumber() {
			return p.wrongType(40100, name, "a number", v)
		}
		if s.MaxDepth = number.Coerce(v); s.MaxDepth < 0 {
			return errcode.New(40101, "the $graphLookup option maxDepth must not be negative")
		}
		if _, whole := v.Whole(); !whole {
			return errcode.New(40102, "the $graphLookup option maxDepth must fit a 64-bit integer, but is %s", v)
		}
	case "restrictSearchWithMatch":
		if v.Type() != value.TypeDoc {
			return p.wrongType(40185, name, "an object", v)
		}
		s.Restrict, err = match.Parse(v.Doc(), p.scope, match.AllowAll)
	default:
		err = p.unknownOption(40104, name)
	}
	return err
}
