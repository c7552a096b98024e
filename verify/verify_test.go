package verify_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"reflect"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/verify"
)

// kindOf names an outcome as the vectors do.
func kindOf(err error) string {
	for kind, target := range map[string]error{
		"ok": nil, "format": verify.ErrFormat, "certificate": verify.ErrCertificate, "signature": verify.ErrSignature,
		"platform": verify.ErrPlatform, "deployment": verify.ErrDeployment, "uncommitted": verify.ErrUncommitted,
		"result": verify.ErrResult, "command": verify.ErrCommand,
	} {
		if errors.Is(err, target) {
			return kind
		}
	}
	return "unknown"
}

func (v vector) check() (*verify.Statement, error) {
	verifier := verify.Verifier{Owner: ed25519.PublicKey(v.Owner), Platform: v.Platform, AllowUncommitted: v.AllowUncommitted}
	copy(verifier.Deployment[:], v.Deployment)
	if v.Proof != nil {
		return verifier.Proof(v.Proof)
	}
	s, err := verifier.Reply(v.Reply)
	if err == nil && v.Command != nil {
		err = s.CheckCommand(v.Command)
	}
	return s, err
}

func TestVectors(t *testing.T) {
	for name, v := range readVectors(t) {
		s, err := v.check()
		if kindOf(err) != v.Expect {
			t.Errorf("%s: got %v, want %s", name, err, v.Expect)
		} else if err == nil {
			got := &says{User: s.User, Commit: s.Head.Commit}
			if !s.Clock.IsZero() {
				got.Clock = s.Clock.UnixMilli()
			}
			for _, state := range s.Trace {
				got.Operators = append(got.Operators, state.Operator)
			}
			if !reflect.DeepEqual(got, v.Says) {
				t.Errorf("%s says %v, want %v", name, got, v.Says)
			}
		}
	}
}

func TestEveryByteCounts(t *testing.T) {
	v := readVectors(t)["ok-path.json"]
	for i := range v.Reply {
		bit := byte(1) << (i % 8)
		v.Reply[i] ^= bit
		if _, err := v.check(); err == nil {
			t.Errorf("the reply verifies with byte %d changed", i)
		}
		v.Reply[i] ^= bit
	}
	_, err := v.check()
	testenv.Must(t, err)
}

func TestCheckPlan(t *testing.T) {
	vectors, command := readVectors(t), extjson.Doc(joinCommand)
	for _, c := range []struct {
		name, vector string
		command      value.Doc
		want         string
	}{
		{"the same command", "ok-reply.json", command, "ok"},
		{"another batch size", "ok-reply.json", command.With("cursor", extjson.Value(`{"batchSize": 5}`)), "ok"},
		{"another literal", "ok-reply.json", extjson.Doc(strings.Replace(joinCommand, "10", "11", 1)), "command"},
		{"another database", "ok-reply.json", command.With("$db", value.String("other")), "command"},
		{"a plan that never ran", "ok-refusal.json", command, "command"},
		{"no database", "ok-reply.json", command.With("$db", value.Missing), "format"},
		{"not BSON", "ok-reply.json", command[:9], "format"},
	} {
		s, err := vectors[c.vector].check()
		testenv.Must(t, err)
		if err := s.CheckPlan(c.command); kindOf(err) != c.want {
			t.Errorf("%s: got %v, want %s", c.name, err, c.want)
		}
	}
}

func TestParseKey(t *testing.T) {
	digits := strings.Repeat("ab", 32)
	for text, want := range map[string]string{digits + "\r\n": "ok", "": "format", digits[2:]: "format", digits + "zz": "format"} {
		if _, err := verify.ParseKey([]byte(text)); kindOf(err) != want {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

// FuzzProof offers its input as a reply and as a proof. To reach the parser behind the signature, it
// also has the enclave's key sign it as a statement.
func FuzzProof(f *testing.F) {
	signed := map[string]bool{}
	for _, v := range readVectors(f) {
		if v.Reply != nil && value.Validate(v.Reply) == nil {
			envelope := value.Doc(v.Reply).Get(proof.Field).Doc()
			statement := envelope.Get("statement").Doc()
			f.Add([]byte(v.Reply))
			f.Add([]byte(envelope))
			f.Add([]byte(statement))
			signed[string(statement)] = signed[string(statement)] || v.Expect == "ok"
		}
	}
	d, verifier := newDraft(f), verify.Verifier{Owner: publicKeyOf("owner")}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, check := range []func([]byte) (*verify.Statement, error){verifier.Reply, verifier.Proof} {
			if s, err := check(b); kindOf(err) == "unknown" || err == nil && !signed[string(s.Document)] {
				t.Fatalf("got %+v, %v", s, err)
			}
		}
		if value.Validate(b) != nil {
			return
		}
		if s, err := verifier.Reply(d.sign(b)); kindOf(err) == "unknown" || err == nil && !bytes.Equal(s.Document, b) {
			t.Fatalf("as a statement: got %+v, %v", s, err)
		}
	})
}
