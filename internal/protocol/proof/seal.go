package proof

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"

	"example.com/qshield/mongoquery/value"
)

const (
	rootPurpose = "qshield proof v1\x00"
	maxPath     = 32 * sha256.Size
)

// A Hash is a node of the Merkle tree over the statements that share a signature.
type Hash [sha256.Size]byte

// A Seal shows that a statement was signed, without the others that share its signature.
type Seal struct {
	// Path is the hashes of the statement's siblings, from the leaf up, joined.
	Path      []byte
	Signature []byte
}

// Leaf returns the hash of an encoded statement.
func Leaf(statement value.Doc) Hash {
	h := sha256.New()
	h.Write([]byte{0})
	h.Write(statement)
	var leaf Hash
	h.Sum(leaf[:0])
	return leaf
}

// parent sorts the pair, so that a path needs no directions: a statement's place means nothing.
func parent(a, b Hash) Hash {
	if bytes.Compare(a[:], b[:]) > 0 {
		a, b = b, a
	}
	joined := [1 + 2*sha256.Size]byte{1}
	copy(joined[1:], a[:])
	copy(joined[1+sha256.Size:], b[:])
	return sha256.Sum256(joined[:])
}

// Sign signs one or more leaves at once, and returns the seal of each.
func Sign(key ed25519.PrivateKey, leaves []Hash) []Seal {
	seals := make([]Seal, len(leaves))
	signature := ed25519.Sign(key, rootMessage(growPaths(leaves, seals)))
	for i := range seals {
		seals[i].Signature = signature
	}
	return seals
}

func growPaths(leaves []Hash, seals []Seal) Hash {
	if len(leaves) == 1 {
		return leaves[0]
	}
	half := len(leaves) / 2
	left, right := growPaths(leaves[:half], seals[:half]), growPaths(leaves[half:], seals[half:])
	for i := range seals {
		sibling := left
		if i < half {
			sibling = right
		}
		seals[i].Path = append(seals[i].Path, sibling[:]...)
	}
	return parent(left, right)
}

func rootMessage(root Hash) []byte { return append([]byte(rootPurpose), root[:]...) }

// Root returns the hash that the signature must be over if it covers the leaf.
func (s Seal) Root(leaf Hash) (Hash, bool) {
	if len(s.Path) > maxPath || len(s.Path)%sha256.Size != 0 {
		return Hash{}, false
	}
	for path := s.Path; len(path) > 0; path = path[sha256.Size:] {
		leaf = parent(leaf, Hash(path))
	}
	return leaf, true
}

// Signs reports whether the seal's signature is the key's, over the root.
func (s Seal) Signs(key ed25519.PublicKey, root Hash) bool {
	return ed25519.Verify(key, rootMessage(root), s.Signature)
}
