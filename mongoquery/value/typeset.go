package value

// A TypeSet is a set of BSON types. The zero TypeSet is empty.
type TypeSet uint32

// TypesNamed returns the types that a $type alias stands for: one, or four for "number". The set
// is empty if there is no such alias.
func TypesNamed(alias string) TypeSet {
	if alias == "number" {
		return TypeInt32.bit() | TypeInt64.bit() | TypeDouble.bit() | TypeDecimal.bit()
	}
	if t, ok := TypeNamed(alias); ok && t != TypeMissing {
		return t.bit()
	}
	return 0
}

// Has reports whether t is in the set.
func (s TypeSet) Has(t Type) bool { return s&t.bit() != 0 }

// bit keeps MaxKey and MinKey, whose low bits are equal, apart from each other and from the rest.
func (t Type) bit() TypeSet { return 1 << (t&31 - t>>7) }
