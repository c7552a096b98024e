// Package collation orders strings by the rules of a locale, with MongoDB's options.
//
// The weights of characters come from golang.org/x/text/collate (Unicode 6.2, CLDR 23), which is
// older than mongod's ICU 57: characters added since then sort by code point, after all letters,
// and a few letters of ar, da, dz, fi, km, si, ur and wae stand where CLDR 23 had them.
// The options are applied here, to those weights. A locale whose rules the tables lack is refused.
package collation

import (
	"bytes"
	"slices"
	"sync"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// version is the one that MongoDB writes into specs, and demands of those that name one.
const version = "57.1"

// settings are the fields of a collation document.
type settings struct {
	locale, caseFirst, alternate, maxVariable            string
	strength                                             int64
	caseLevel, numericOrdering, normalization, backwards bool
}

// A Collation is an order on strings. The nil Collation is the simple one, by bytes. It is safe for
// concurrent use.
type Collation struct {
	settings
	weighers sync.Pool
}

// Parse validates a collation document. It returns nil for an empty one and for the locale "simple".
func Parse(spec value.Doc) (*Collation, error) {
	if spec.IsEmpty() {
		return nil, nil
	}
	name := spec.Get("locale")
	s := defaults(name.Str())
	var seen []string
	for field, v := range spec.All() {
		if slices.Contains(seen, field) {
			return nil, errcode.New(errcode.DuplicateField, "BSON field 'collation.%s' is a duplicate field", field)
		}
		seen = append(seen, field)
		if err := s.set(field, v); err != nil {
			return nil, err
		}
	}
	switch {
	case name.IsNullish():
		return nil, errcode.New(errcode.MissingField, "BSON field 'collation.locale' is missing but a required field")
	case s.locale == "simple":
		return nil, nil
	}
	l, err := findLocale(s.locale)
	if err != nil {
		return nil, err
	}
	switch asked := spec.Get("version"); {
	case s.strength == 0:
		return nil, notAChoice("strength", value.Int32(0))
	case s.backwards && s.strength == 1:
		return nil, errcode.New(errcode.BadValue, "'backwards' is invalid with 'strength' of 1 in: %v", spec)
	case s.caseFirst != "off" && !s.caseLevel && s.strength < 3:
		return nil, errcode.New(errcode.BadValue, "'caseFirst' is invalid unless 'caseLevel' is on or 'strength' is greater than 2 in: %v", spec)
	case !asked.IsNullish() && asked.Str() != version:
		return nil, errcode.New(errcode.IncompatibleCollationVersion, "Requested collation version %v but the only available collator version is %s", asked, version)
	}
	c := &Collation{settings: s}
	c.weighers.New = func() any { return newWeigher(l, s) }
	return c, nil
}

func (s *settings) set(field string, v value.Value) error {
	switch field {
	case "locale":
		return setText(&s.locale, field, v)
	case "version":
		return setText(new(string), field, v)
	case "caseFirst":
		return setText(&s.caseFirst, field, v, "upper", "lower", "off")
	case "alternate":
		return setText(&s.alternate, field, v, "non-ignorable", "shifted")
	case "maxVariable":
		return setText(&s.maxVariable, field, v, "punct", "space")
	case "caseLevel":
		return setFlag(&s.caseLevel, field, v)
	case "numericOrdering":
		return setFlag(&s.numericOrdering, field, v)
	case "normalization":
		return setFlag(&s.normalization, field, v)
	case "backwards":
		if v.IsNullish() {
			return wrongType(field, v, "bool")
		}
		return setFlag(&s.backwards, field, v)
	case "strength":
		return s.setStrength(v)
	}
	return errcode.New(errcode.UnknownField, "BSON field 'collation.%s' is an unknown field.", field)
}

func (s *settings) setStrength(v value.Value) error {
	switch {
	case v.IsNullish():
		return nil
	case !v.IsNumber():
		return wrongType("strength", v, "number")
	}
	s.strength = number.Coerce(v)
	if s.strength < 0 || s.strength > 5 {
		return errcode.New(errcode.FieldOutOfRange, "BSON field 'strength' value must be from 1 to 5, actual value '%v'", v)
	}
	return nil
}

func setText(target *string, field string, v value.Value, choices ...string) error {
	switch {
	case v.IsNullish():
	case v.Type() != value.TypeString:
		return wrongType(field, v, "string")
	case choices != nil && !slices.Contains(choices, v.Str()):
		return notAChoice(field, v)
	default:
		*target = v.Clone().Str()
	}
	return nil
}

func setFlag(target *bool, field string, v value.Value) error {
	switch {
	case v.IsNullish():
	case v.Type() != value.TypeBool:
		return wrongType(field, v, "bool")
	default:
		*target = v.Bool()
	}
	return nil
}

func wrongType(field string, v value.Value, expected string) error {
	return errcode.New(errcode.TypeMismatch, "BSON field 'collation.%s' is the wrong type '%v', expected type '%s'", field, v.Type(), expected)
}

func notAChoice(field string, v value.Value) error {
	return errcode.New(errcode.BadValue, "Enumeration value %v for field 'collation.%s' is not a valid value.", v, field)
}

// Collator returns the order, which is a nil interface for the simple collation.
func (c *Collation) Collator() value.Collator {
	if c == nil {
		return nil
	}
	return c
}

// Equal reports whether two collations have the same locale and options.
func (c *Collation) Equal(other *Collation) bool {
	return c == other || c != nil && other != nil && c.settings == other.settings
}

// Spec returns the collation document with every option spelled out, or nil for the simple collation.
func (c *Collation) Spec() value.Doc {
	if c == nil {
		return nil
	}
	return value.NewDoc(
		value.F("locale", value.String(c.locale)),
		value.F("caseLevel", value.Bool(c.caseLevel)),
		value.F("caseFirst", value.String(c.caseFirst)),
		value.F("strength", value.Int(c.strength)),
		value.F("numericOrdering", value.Bool(c.numericOrdering)),
		value.F("alternate", value.String(c.alternate)),
		value.F("maxVariable", value.String(c.maxVariable)),
		value.F("normalization", value.Bool(c.normalization)),
		value.F("backwards", value.Bool(c.backwards)),
		value.F("version", value.String(version)),
	)
}

// Key returns bytes that order as the collation orders strings. Indexes store them.
func (c *Collation) Key(s string) []byte {
	w := c.weighers.Get().(*weigher)
	defer c.weighers.Put(w)
	return w.appendKey(make([]byte, 0, 6*len(s)+8), s)
}

// Compare returns -1, 0 or 1. It compares keys, so the two cannot disagree.
func (c *Collation) Compare(a, b string) int {
	if a == b {
		return 0
	}
	w := c.weighers.Get().(*weigher)
	defer c.weighers.Put(w)
	w.keys = w.appendKey(w.keys[:0], a)
	split := len(w.keys)
	w.keys = w.appendKey(w.keys, b)
	return bytes.Compare(w.keys[:split], w.keys[split:])
}
