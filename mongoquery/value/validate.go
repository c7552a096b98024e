package value

import (
	"bytes"

	"example.com/qshield/mongoquery/errcode"
)

// MaxDepth is the deepest nesting that MongoDB accepts in a command.
const MaxDepth = 200

// Validate checks that b is exactly one well-formed document, nested at most [MaxDepth] levels
// below itself. Like mongod, it does not check that text is UTF-8. Its errors quote no bytes.
func Validate(b []byte) error { return validateDoc(b, MaxDepth) }

func malformed(cause string) error {
	return errcode.New(errcode.InvalidBSON, "invalid BSON: %s", cause)
}

func validateDoc(b []byte, levels int) error {
	if levels < 0 {
		return errcode.New(errcode.Overflow, "BSONObj exceeds maximum nested object depth of %d", MaxDepth)
	}
	if len(b) < 5 || length(b) != len(b) || b[len(b)-1] != 0 {
		return malformed("a document's length does not match its bytes")
	}
	for b = b[4 : len(b)-1]; len(b) > 0; {
		t := Type(b[0])
		if t == TypeMissing || t.Rank() == 0 {
			return malformed("unknown type byte")
		}
		end := bytes.IndexByte(b, 0)
		if end < 0 {
			return malformed("a field name has no end")
		}
		b = b[end+1:]
		n, ok := boundedLength(t, b)
		if !ok {
			return malformed("a value runs past the end of its document")
		}
		if err := validateValue(t, b[:n], levels); err != nil {
			return err
		}
		b = b[n:]
	}
	return nil
}

// boundedLength is EncodedLength for bytes that are not yet trusted.
func boundedLength(t Type, b []byte) (int, bool) {
	switch t {
	case TypeString, TypeSymbol, TypeCode, TypeDoc, TypeArray, TypeScopedCode, TypeBinary, TypeDBPointer:
		if len(b) < 4 || length(b) < 0 {
			return 0, false
		}
	case TypeRegex:
		pattern := bytes.IndexByte(b, 0)
		if pattern < 0 || bytes.IndexByte(b[pattern+1:], 0) < 0 {
			return 0, false
		}
	default:
	}
	n := EncodedLength(t, b)
	return n, n <= len(b)
}

func validateValue(t Type, b []byte, levels int) error {
	switch t {
	case TypeDoc, TypeArray:
		return validateDoc(b, levels-1)
	case TypeString, TypeSymbol, TypeCode:
		return validateText(b)
	case TypeDBPointer:
		return validateText(b[:len(b)-12])
	case TypeBool:
		if b[0] > 1 {
			return malformed("a boolean is neither 0 nor 1")
		}
	case TypeScopedCode:
		if len(b) < 4 {
			return malformed("code with scope is too short")
		}
		n, ok := boundedLength(TypeString, b[4:])
		if !ok {
			return malformed("code runs past the end of its value")
		}
		if err := validateText(b[4 : 4+n]); err != nil {
			return err
		}
		return validateDoc(b[4+n:], levels-1)
	default:
	}
	return nil
}

func validateText(b []byte) error {
	if len(b) < 5 || b[len(b)-1] != 0 {
		return malformed("a string has no terminator")
	}
	return nil
}
