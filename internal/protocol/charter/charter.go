// Package charter defines what the owner signs and the enclave keeps under the head: the policy and
// the enclave's share. It also names the commands that only the owner may send.
package charter

import (
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/policy"
)

// Owner is the user name of the owner's sessions. No policy can hold it.
const Owner = "$owner"

// A Charter is one version of the policy, with the shares that go with it. Its salts are random, and
// with the owner's secret they determine every key, so the owner's key file never changes.
type Charter struct {
	Policy policy.Policy
	// Generation determines the deployment key and 2r+m. Only a full rotation changes it.
	Generation [16]byte
	// Former lists the generations that full rotations have left behind.
	Former [][16]byte `json:",omitempty"`
	// RootSalt determines the root key.
	RootSalt []byte
	Share    share.Enclave
	// RootCheck tells the root key from what a wrong share gives.
	RootCheck []byte
	// Holders has an entry for each user, and for the owner.
	Holders map[string]Holder
}

// Purpose implements signed.Message.
func (Charter) Purpose() string { return "qshield charter v1" }

// A Holder is someone with a share.
type Holder struct {
	Salt []byte
	Part share.Part
}

// RootCheck returns the check value of a root key.
func RootCheck(root *secret.Key) []byte { return root.Derive("qshield root check v1", nil)[:] }

// The owner's commands. Each is answered with a proof, which is the enclave's receipt.
const (
	// Read returns {charter: the signed charter}.
	Read = "qshieldReadCharter"
	// Amend takes the next signed charter and {share: the owner's share under it}. One of another
	// generation comes with {deploymentKey} too.
	Amend = "qshieldAmendCharter"
	// AcceptRestore takes the number of the era to start.
	AcceptRestore = "qshieldAcceptRestore"
	// Rekey takes a collection of $db, or 1 for everything, and {after: the last reply's "after"}. It
	// re-encrypts some of it, and returns {done, after}. With {begunOnly: true} it only finishes what
	// an interrupted run began.
	Rekey = "qshieldRekey"
	// Check reads the pages that belong to no collection, and returns {damaged: [message]} with
	// {bytes, historyBytes}: the size of all pages in use, and of the change history's among them.
	Check = "qshieldCheck"
)
