package proof_test

import (
	"bytes"
	"crypto/ed25519"
	"reflect"
	"slices"
	"testing"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

var (
	private = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public  = private.Public().(ed25519.PublicKey)
)

func covers(seal proof.Seal, leaf proof.Hash) bool {
	root, ok := seal.Root(leaf)
	return ok && seal.Signs(public, root)
}

func TestEachSealCoversItsStatementAlone(t *testing.T) {
	var leaves []proof.Hash
	for size := range int32(9) {
		leaves = append(leaves, proof.Leaf(value.NewDoc(value.F("n", value.Int32(size)))))
		for i, seal := range proof.Sign(private, leaves) {
			for j, leaf := range leaves {
				if covers(seal, leaf) != (i == j) {
					t.Errorf("of %d statements, seal %d covers statement %d: %v", len(leaves), i, j, i != j)
				}
			}
			for at := 0; at < len(seal.Path); at += 32 {
				shorter := proof.Seal{Path: slices.Delete(bytes.Clone(seal.Path), at, at+32), Signature: seal.Signature}
				if covers(shorter, leaves[i]) {
					t.Errorf("of %d statements, seal %d needs no hash at %d", len(leaves), i, at)
				}
			}
		}
	}
}

func TestCertificateOpensOnlyWhole(t *testing.T) {
	want := &proof.Certificate{Deployment: [16]byte{1}, Key: public, Platform: "sgx", Measurement: []byte("build")}
	want.Signed = want.Sign(private)
	got, err := proof.OpenCertificate(public, want.Signed)
	if testenv.Must(t, err); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	for i := range want.Signed {
		altered := bytes.Clone(want.Signed)
		altered[i] ^= 1
		if _, err := proof.OpenCertificate(public, altered); err == nil {
			t.Errorf("it opens with byte %d changed", i)
		}
	}
	if _, ok := proof.Retirement(want.Signed).Measurement(public); ok {
		t.Error("a certificate passes for a retirement")
	}
}

func TestProofHasOneEncoding(t *testing.T) {
	statement, seal := value.NewDoc(value.F("n", value.Int32(1))), proof.Seal{Path: []byte("path"), Signature: []byte("signature")}
	whole := proof.Assemble(statement, seal, &proof.Certificate{Signed: []byte("certificate")})
	if got, ok := proof.Split(whole); !ok || !reflect.DeepEqual(got, proof.Envelope{Statement: statement, Seal: seal, Certificate: []byte("certificate")}) {
		t.Fatalf("got %+v", got)
	}
	for name, other := range map[string]value.Doc{
		"a further field": whole.With("note", value.Int32(1)),
		"another order":   whole.With("path", value.Missing).With("path", value.Binary(0, seal.Path)),
		"another subtype": whole.With("path", value.Binary(5, seal.Path)),
		"a cut":           whole[:len(whole)-1],
	} {
		if _, ok := proof.Split(other); ok {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestUncommittedStatementHasAnotherVersion(t *testing.T) {
	for uncommitted, version := range map[bool]int32{false: 1, true: 2} {
		doc := (&proof.Statement{Certificate: &proof.Certificate{}, Outcome: proof.Outcome{Uncommitted: uncommitted}}).Encode()
		if doc.Get("version").Int32() != version || doc.Has("uncommitted") != uncommitted {
			t.Errorf("got %s", doc)
		}
	}
}
