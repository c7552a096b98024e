package text

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// The fields that stand for the text in a stored key pattern.
const (
	TermField  = "_fts"
	ScoreField = "_ftsx"
)

const (
	wildcard      = "$**"
	maxWeight     = 99_999
	latestVersion = 3
)

// Options are the fields of a specification that decide which terms a document has.
var Options = []string{"weights", "default_language", "language_override", "textIndexVersion"}

// A Spec is the options of a text index, ready for use.
type Spec struct {
	paths    []string // ascending
	weights  []float64
	wildcard bool
	language *language
	override string // the field in which a document names its language
	// asciiOnly is version 2, which knows the case and the delimiters of ASCII only, and no diacritics.
	asciiOnly bool
}

// Load reads a specification that [Normalize] returned.
func Load(spec value.Doc) *Spec {
	s := &Spec{
		language:  languageNamed(spec.Get("default_language").Str()),
		override:  spec.Get("language_override").Str(),
		asciiOnly: spec.Get("textIndexVersion").Int64() < latestVersion,
	}
	for path, weight := range spec.Get("weights").Doc().All() {
		if path == wildcard {
			s.wildcard = true
		} else {
			s.paths, s.weights = append(s.paths, path), append(s.weights, weight.Float())
		}
	}
	return s
}

// Paths returns the paths whose strings the index covers. The empty path stands for all.
func (s *Spec) Paths() []string {
	if s.wildcard {
		return []string{""}
	}
	return s.paths
}

// NamesLanguage reports whether the field at a dotted path may set the language of its neighbours.
func (s *Spec) NamesLanguage(path string) bool {
	return path == s.override || strings.HasSuffix(path, "."+s.override)
}

func refuse(format string, args ...any) error {
	return errcode.New(errcode.CannotCreateIndex, format, args...)
}

// Normalize checks the specification of a text index, and spells out its defaults. In the key
// pattern, TermField and ScoreField take the place of the text fields, which move to the weights.
func Normalize(spec value.Doc) (value.Doc, error) {
	weights := map[string]int64{}
	pattern, err := normalizePattern(spec.Get("key").Doc(), weights)
	if err != nil {
		return nil, err
	}
	listed, err := normalizeWeights(spec.Get("weights"), weights)
	if err != nil {
		return nil, err
	}
	name := cmp.Or(spec.Get("default_language"), value.String("english"))
	override := cmp.Or(spec.Get("language_override"), value.String("language"))
	version := number.Coerce(cmp.Or(spec.Get("textIndexVersion"), value.Int32(latestVersion)))
	switch field := override.Str(); {
	case version == 1:
		return nil, errcode.Unsupported("textIndexVersion 1, the format of MongoDB 2.4,")
	case version < 1 || version > latestVersion:
		return nil, refuse("bad textIndexVersion: %d", version)
	case languageNamed(name.Str()) == nil:
		return nil, refuse("default_language is not valid: %v", name)
	case field == "" || field[0] == '$' || strings.Contains(field, "."):
		return nil, refuse("language_override is not valid: %v", override)
	}
	for _, option := range Options {
		spec = spec.With(option, value.Missing) // they come last
	}
	return spec.With("key", pattern.Value()).With("weights", listed.Value()).With("default_language", name).
		With("language_override", override).With("textIndexVersion", value.Int(version)), nil
}

// normalizePattern gives each text field the weight 1. It also takes a pattern that it has returned.
func normalizePattern(pattern value.Doc, weights map[string]int64) (value.Doc, error) {
	var b value.Builder
	stored := pattern.Has(TermField)
	started, ended, previous := false, false, ""
	for path, v := range pattern.All() {
		switch isText := v == value.String("text"); {
		case (previous == TermField) != (path == ScoreField), path == ScoreField && !value.Equal(v, value.Int32(1), nil):
			return nil, refuse("the fields _fts and _ftsx are reserved, for {_fts: \"text\", _ftsx: 1}")
		case path == ScoreField:
		case isText && (ended || stored && path != TermField):
			return nil, refuse("'text' fields in index must all be adjacent")
		case isText:
			if !started {
				b.Add(TermField, v)
				b.Add(ScoreField, value.Int32(1))
			}
			if started = true; !stored {
				weights[path] = 1
			}
		case number.Coerce(v) != 1 && number.Coerce(v) != -1:
			return nil, refuse("expected value 1 or -1 for non-text key in compound index")
		default:
			ended = started
			b.Add(path, v)
		}
		previous = path
	}
	if previous == TermField {
		return nil, refuse("expected _ftsx after _fts")
	}
	return b.Doc(), nil
}

// normalizeWeights adds the option weights to those of the key pattern, and lists all in order.
func normalizeWeights(option value.Value, weights map[string]int64) (value.Doc, error) {
	if option == value.String(wildcard) {
		weights[wildcard] = 1
	} else if !option.IsMissing() && option.Type() != value.TypeDoc {
		return nil, refuse("text index option 'weights' must be an object")
	}
	for path, v := range option.Doc().All() {
		if !v.IsNumber() {
			return nil, refuse("weight for text index needs numeric type")
		}
		weights[path] = number.Coerce(v)
	}
	if len(weights) == 0 {
		return nil, refuse("text index option 'weights' must specify fields or the wildcard")
	}
	var b value.Builder
	for _, path := range slices.Sorted(maps.Keys(weights)) {
		if weights[path] < 1 || weights[path] > maxWeight {
			return nil, refuse("text index weight must be from 1 to %d, but found: %d", maxWeight, weights[path])
		}
		for name := range strings.SplitSeq(path, ".") {
			if name == "" || name[0] == '$' && path != wildcard {
				return nil, refuse("the path of a text field cannot have a part that is empty or starts with $: %q", path)
			}
		}
		b.Add(path, value.Int(weights[path]))
	}
	return b.Doc(), nil
}
