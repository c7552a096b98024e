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

// Each commit writes one head. Its brackets are sealed under the deployment key and the root key:
//
//	format (1) | generation (16) | [stamp | lineage ref | config ref | key id (16) | log start | previous (32) | [body]]
//	body: next table | directory root | edits | overflow ref | padding
//
// The edits are those of this commit alone, as a [tree.Block], or else they are in the overflow page. The
// state is the directory's tables with the edits of each head from the log's start on. Previous is the
// hash of the last head, so the newest one authenticates them all. A boot's first head has no body.
//
// A head of format 1 lacks the log start and the previous hash: its edits are the whole log.
const (
	headFormat      = 2
	firstHeadFormat = 1

	// bodyPadding hides the exact size of a write.
	bodyPadding = 256
	// Edits of more than overflowBytes go to a page, which can have any size.
	overflowBytes = 4 << 20
	// headOverhead is about what a head takes beside its body.
	headOverhead = 256
)

// GenerationOf returns the generation that a head claims.
func GenerationOf(sealed []byte) (generation [16]byte) {
	copy(generation[:], sealed[min(1, len(sealed)):])
	return generation
}

func (h *header) attempt() link.Attempt {
	return link.Attempt{Boot: h.stamp.Boot, Commit: h.stamp.Commit}
}

// commitAfter seals the version's head, and sets its digest.
func (v *version) commitAfter(previous *version, body []byte) link.Commit {
	b := v.stamp.Append(make([]byte, 0, headOverhead+len(body)))
	b = append(pack.Bytes(pack.Bytes(b, v.lineage), v.config.ref), v.keyID[:]...)
	b = append(append(pack.Number(b, v.logStart), previous.digest[:]...), body...)
	generation := v.deployment.Generation()
	sealed := v.deployment.SealHead(append([]byte{headFormat}, generation[:]...), b)
	v.digest = sha256.Sum256(sealed)
	return link.Commit{Attempt: v.attempt(), Previous: previous.digest, Head: sealed, LogStart: v.logStart}
}

// An openHead is a head without its outer seal.
type openHead struct {
	version
	format   byte
	previous [32]byte
	body     []byte // sealed
}

func parseHead(deployment *keys.Deployment, sealed []byte) (*openHead, error) {
	if len(sealed) > 0 && sealed[0] != headFormat && sealed[0] != firstHeadFormat {
		return nil, fault.Integrity(fmt.Sprintf("the head has format %d, and this build reads formats up to %d", sealed[0], headFormat))
	}
	split := min(1+len(deployment.Generation()), len(sealed))
	b, err := deployment.OpenHead(sealed[:split], sealed[split:])
	if err != nil {
		return nil, fault.Integrity("the backend's head is altered, or belongs to another deployment")
	}
	r := pack.NewReader(b)
	h := &openHead{format: sealed[0]}
	h.header = header{deployment: deployment, stamp: head.ReadStamp(&r), lineage: r.Bytes(), config: &Config{ref: r.Bytes()}}
	r.Fill(h.keyID[:])
	if h.logStart, h.digest = h.stamp.Commit, sha256.Sum256(sealed); h.format != firstHeadFormat {
		h.logStart = r.Number()
		r.Fill(h.previous[:])
	}
	if h.body = r.Rest(); r.End() != nil {
		return nil, fault.Integrity("the head is malformed")
	}
	return h, nil
}

// sealBody returns the body of a head, and the pages of its overflow.
func sealBody(root *keys.Root, c contents, edits []tree.Entry) (body []byte, pieces []link.Page, err error) {
	encoded := tree.EncodeBlock(edits)
	var overflow page.Ref
	if len(encoded) > overflowBytes {
		key, err := root.DataKey(nil)
		if err != nil {
			return nil, nil, err
		}
		if overflow, pieces, err = page.Seal(key, [][]byte{encoded}); err != nil {
			return nil, nil, err
		}
		encoded = nil
	}
	b := pack.Number(make([]byte, 0, len(encoded)+2*bodyPadding), uint64(c.nextTable))
	b = pack.Bytes(pack.Bytes(c.directory.Append(b), encoded), overflow)
	body, err = root.SealLog(append(b, make([]byte, -len(b)&(bodyPadding-1))...))
	return body, pieces, err
}

// An openBody is a head's body without its seal.
type openBody struct {
	nextTable TableID
	directory tree.Root
	edits     tree.Block
	overflow  page.Ref
	bytes     int
}

func (v *View) parseBody(sealed []byte) (body openBody, err error) {
	b, err := v.keys.OpenLog(sealed)
	if errors.Is(err, keys.ErrOpen) {
		return body, fault.Integrity("the log does not open under the root key")
	}
	if err != nil {
		return body, err
	}
	r := pack.NewReader(b)
	body.nextTable = TableID(r.Number())
	// The root is read from a copy, since it outlives the request and must not keep the edits alive.
	copied := pack.NewReader(tree.ReadRoot(&r).Append(nil))
	body.directory = tree.ReadRoot(&copied)
	encoded := r.Bytes()
	if body.overflow = r.Bytes(); len(body.overflow) > 0 {
		key, err := v.dataKey(nil)
		if err != nil {
			return body, err
		}
		if encoded, err = page.NewCache(v.store.backend, 0).ReadPlain(v.ctx, key, body.overflow); err != nil {
			return body, err
		}
		body.bytes = len(encoded)
	}
	body.bytes += headOverhead + len(sealed)
	body.edits, err = tree.ParseBlock(encoded)
	return body, err
}
