package index

import (
	"cmp"
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A Modification is the index option of collMod.
type Modification struct {
	// Target is the name or the key pattern of the index.
	Target value.Value

	lifetime, hidden, unique, prepared, nonUnique value.Value
}

func invalidOptions(message string) error { return errcode.New(errcode.InvalidOptions, "%s", message) }

// ParseModification reads the index option of collMod.
func ParseModification(doc value.Doc) (*Modification, error) {
	m := &Modification{}
	var name, pattern value.Value
	for option, v := range doc.All() {
		var into *value.Value
		err := wantFlag(option, v)
		switch option {
		case "name":
			into, err = &name, wantType(option, v, value.TypeString)
		case "keyPattern":
			into, err = &pattern, wantType(option, v, value.TypeDoc)
		case "expireAfterSeconds":
			into, err = &m.lifetime, wantNumber(option, v)
		case "hidden":
			into = &m.hidden
		case "unique":
			into = &m.unique
		case "prepareUnique":
			into = &m.prepared
		case "forceNonUnique":
			into = &m.nonUnique
		default:
			return nil, errcode.New(errcode.UnknownField, "BSON field 'collMod.index.%s' is an unknown field.", option)
		}
		if v.IsNullish() {
			continue
		}
		if err != nil {
			return nil, err
		}
		*into = v
	}
	if name.IsMissing() == pattern.IsMissing() {
		return nil, invalidOptions("Must specify either index name or key pattern.")
	}
	m.Target = cmp.Or(name, pattern)
	return m, m.check()
}

func (m *Modification) check() error {
	others := cmp.Or(m.lifetime, m.hidden, m.unique, m.nonUnique)
	switch {
	case others.IsMissing() && m.prepared.IsMissing():
		return invalidOptions("no expireAfterSeconds, hidden, unique, or prepareUnique field")
	case !others.IsMissing() && !m.prepared.IsMissing():
		return invalidOptions("prepareUnique cannot be combined with any other modification.")
	case !m.unique.IsMissing() && !m.nonUnique.IsMissing():
		return invalidOptions("collMod does not support 'unique' and 'forceNonUnique' at the same time")
	case !m.unique.IsMissing() && !m.unique.Truthy():
		return errcode.New(errcode.BadValue, "Cannot make index non-unique")
	case !m.nonUnique.IsMissing() && !m.nonUnique.Truthy():
		return errcode.New(errcode.BadValue, "forceNonUnique: false is not supported")
	case m.lifetime.IsNumber() && number.Clamp(m.lifetime) < 0:
		return invalidOptions("TTL index 'expireAfterSeconds' option cannot be less than 0")
	}
	return nil
}

func (m *Modification) checkOn(ix *Index) error {
	expires := !m.lifetime.IsMissing()
	switch {
	case ix.clustered && !m.hidden.IsMissing():
		return errcode.New(6011800, "The 'hidden' option is not supported for a clusteredIndex")
	case expires && ix.IsID():
		return invalidOptions("the _id field does not support TTL indexes")
	case expires && (len(ix.fields) > 1 || ix.wildcard != nil):
		return invalidOptions("TTL indexes are single-field indexes, compound and wildcard indexes do not support TTL")
	case ix.IsID() && !m.hidden.IsMissing():
		return errcode.New(errcode.BadValue, "can't hide _id index")
	case m.unique.Truthy() && !ix.RefusesDuplicates():
		return invalidOptions("Cannot make index unique with 'prepareUnique=false'. Run collMod to set it first.")
	}
	return nil
}

// Apply returns the index as modified, which has the same keys, and the fields of collMod's reply.
// If it became unique, the caller checks that no two documents share a key.
func (m *Modification) Apply(ix *Index) (*Index, value.Doc, error) {
	if err := m.checkOn(ix); err != nil {
		return nil, nil, err
	}
	spec := ix.Spec
	var reply value.Builder
	if !m.lifetime.IsMissing() {
		seconds := min(number.Clamp(m.lifetime), math.MaxInt32)
		if m.lifetime.IsNaN() {
			seconds = math.MaxInt32 // as in createIndexes: a mistake must not delete every document
		}
		if ix.Expires() {
			reply.Add("expireAfterSeconds_old", value.Int64(ix.lifetime.Int64()))
		}
		reply.Add("expireAfterSeconds_new", value.Int64(seconds))
		spec = spec.With("expireAfterSeconds", value.Int(seconds))
	}
	toggle := func(name string, old bool, v value.Value) {
		if !v.IsMissing() && v.Truthy() != old {
			reply.Add(name+"_old", value.Bool(old))
			reply.Add(name+"_new", value.Bool(!old))
			spec = spec.With(name, ifTrue(v))
		}
	}
	toggle("hidden", ix.Hidden, m.hidden)
	if !ix.IsUnique() {
		toggle("prepareUnique", ix.prepared, m.prepared)
	}
	switch {
	case m.unique.Truthy() && !ix.IsUnique():
		reply.Add("unique_new", value.Bool(true))
		spec = spec.With("unique", value.Bool(true)).With("prepareUnique", value.Missing)
	case m.nonUnique.Truthy() && ix.unique:
		reply.Add("forceNonUnique_new", value.Bool(true))
		spec = spec.With("unique", value.Missing)
	}
	modified, err := Load(spec)
	if err != nil {
		return nil, nil, err
	}
	modified.Multikey = ix.Multikey
	return modified, reply.Doc(), modified.checkCombination()
}
