// Package charter defines what the owner signs and the enclave keeps under the head: the policy and
// the enclave's share. It also names the commands that only the owner may send.
package charter

import (
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/policy"
)

// Owner is the user name of the owner's sessions. No policy can hold it.
const Owner = "$owner"

// A Charter is one version of the policy, with the shares that go with it.
type Charter struct {
	Policy policy.Policy
	share.Set
	// Former lists the generations that full rotations have left behind.
	Former [][16]byte `json:",omitempty"`
	// Retired lists the builds of the enclave that the owner no longer trusts.
	Retired []proof.Retirement `json:",omitempty"`
}

// Purpose implements signed.Message.
func (Charter) Purpose() string { return "qshield charter v1" }

// The owner's commands. Each is answered with a proof, which is the enclave's receipt.
const (
	// Read returns {charter: the signed charter}.
	Read = "qshieldReadCharter"
	// Amend takes the next signed charter, and {replaces: the SHA-256 of the signed charter in force}. Its
	// token hands over the keys that go with the next one.
	Amend = "qshieldAmendCharter"
	// AcceptRestore takes the number of the era to start.
	AcceptRestore = "qshieldAcceptRestore"
	// Rekey takes a collection of $db, or 1 for everything, and {after: the last reply's "after"}. It
	// re-encrypts some of it, and returns {done, after}. With {begunOnly: true} it leaves out the tables
	// that have no old key.
	Rekey = "qshieldRekey"
	// Check reads the pages that belong to no collection, and returns {damaged: [message]} with
	// {bytes, historyBytes}: the size of all pages in use, and of the change history's among them.
	Check = "qshieldCheck"
)
