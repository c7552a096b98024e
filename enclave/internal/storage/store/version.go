package store

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/pack"
)

const (
	headFormat = 1
	// rootPadding hides the exact size of a write.
	rootPadding = 256
)

// A Config is what the enclave keeps beside the data, under the deployment key: the policy and its
// own share. A new pointer means a new configuration.
type Config struct {
	Data []byte
	ref  page.Ref
}

// GenerationOf returns the generation that a head claims.
func GenerationOf(sealed []byte) (generation [16]byte) {
	copy(generation[:], sealed[min(1, len(sealed)):])
	return generation
}

// A version is one head. Its brackets are sealed under the deployment key and the root key:
//
//	format (1) | generation (16) | [stamp | lineage ref | config ref | key id (16) | [next table | directory root | log | padding]]
type version struct {
	deployment *keys.Deployment
	stamp      Stamp
	lineage    page.Ref
	config     *Config
	keyID      keys.RootID
	root       []byte // sealed; empty before the first write

	digest [32]byte // of the whole head
}

func (v *version) attempt() link.Attempt {
	return link.Attempt{Boot: v.stamp.Boot, Commit: v.stamp.Commit}
}

func (v *version) seal() []byte {
	b := v.stamp.Append(make([]byte, 0, 256+len(v.root)))
	b = pack.Bytes(pack.Bytes(b, v.lineage), v.config.ref)
	b = append(append(b, v.keyID[:]...), v.root...)
	generation := v.deployment.Generation()
	sealed := v.deployment.SealHead(append([]byte{headFormat}, generation[:]...), b)
	v.digest = sha256.Sum256(sealed)
	return sealed
}

func openVersion(deployment *keys.Deployment, sealed []byte) (*version, error) {
	if len(sealed) > 0 && sealed[0] != headFormat {
		return nil, fault.Integrity(fmt.Sprintf("the head has format %d, and this build reads format %d", sealed[0], headFormat))
	}
	split := min(1+len(deployment.Generation()), len(sealed))
	b, err := deployment.OpenHead(sealed[:split], sealed[split:])
	if err != nil {
		return nil, fault.Integrity("the backend's head is altered, or belongs to another deployment")
	}
	r := pack.NewReader(b)
	v := &version{deployment: deployment, stamp: head.ReadStamp(&r), lineage: r.Bytes(), config: &Config{ref: r.Bytes()}, digest: sha256.Sum256(sealed)}
	r.Fill(v.keyID[:])
	v.root = r.Rest()
	if r.End() != nil {
		return nil, fault.Integrity("the head is malformed")
	}
	return v, nil
}

// A state is a version as someone with the root key sees it, with any edits made since.
type state struct {
	deployment *keys.Deployment
	lineage    page.Ref
	stamp      Stamp
	config     *Config
	keyID      keys.RootID
	nextTable  TableID
	directory  tree.Root
	log        tree.Block
	buffer     buffer
}

func (v *version) unlock(root *keys.Root) (state, error) {
	s := state{deployment: v.deployment, lineage: v.lineage, stamp: v.stamp, config: v.config, keyID: root.ID(), nextTable: firstTable}
	if len(v.root) == 0 {
		return s, nil
	}
	if v.keyID != root.ID() {
		return state{}, errRotated()
	}
	b, err := root.OpenLog(v.root)
	if errors.Is(err, keys.ErrOpen) {
		return state{}, fault.Integrity("the head's log does not open under the root key")
	}
	if err != nil {
		return state{}, err
	}
	r := pack.NewReader(b)
	s.nextTable, s.directory = TableID(r.Number()), tree.ReadRoot(&r)
	s.log, err = tree.ParseBlock(r.Bytes())
	return s, err
}

func errRotated() error { return fault.Retry("the root key was rotated during the request") }

// lock returns the version of a state whose edits are all in the given log.
func (s *state) lock(root *keys.Root, log []byte) (*version, error) {
	b := pack.Number(make([]byte, 0, len(log)+2*rootPadding), uint64(s.nextTable))
	b = pack.Bytes(s.directory.Append(b), log)
	b = append(b, make([]byte, rootPadding-len(b)%rootPadding)...)
	sealed, err := root.SealLog(b)
	return &version{deployment: s.deployment, stamp: s.stamp, lineage: s.lineage, config: s.config, keyID: s.keyID, root: sealed}, err
}

// OpenHeld reads what an earlier request sealed with [keys.Root.SealHeld].
func OpenHeld(root *keys.Root, sealed []byte) ([]byte, error) {
	message, err := root.OpenHeld(sealed)
	if errors.Is(err, keys.ErrOpen) {
		return nil, errRotated()
	}
	return message, err
}
