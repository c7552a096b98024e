package verify_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

const (
	vectorFolder = "testdata/vectors"
	hostileText  = "\x1b[2J\n\"]; x -> y \\N &lt; \u202e\u009bé"
)

var update = flag.Bool("update", false, "write the test vectors again")

// A vector is one file of vectorFolder. docs/proof.md describes its fields.
type vector struct {
	Comment          string   `json:"comment"`
	Expect           string   `json:"expect"`
	Says             *says    `json:"says,omitempty"`
	Owner            hexBytes `json:"owner"`
	Platform         string   `json:"platform,omitempty"`
	Deployment       hexBytes `json:"deployment,omitempty"`
	AllowUncommitted bool     `json:"allowUncommitted,omitempty"`
	Command          hexBytes `json:"command,omitempty"`
	Reply            hexBytes `json:"reply,omitempty"`
	Proof            hexBytes `json:"proof,omitempty"`
}

type says struct {
	User      string   `json:"user"`
	Commit    int64    `json:"commit"`
	Operators []string `json:"operators"`
	Clock     int64    `json:"clock,omitempty"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func keyOf(name string) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(name))
	return ed25519.NewKeyFromSeed(seed[:])
}

func publicKeyOf(name string) []byte { return keyOf(name)[ed25519.SeedSize:] }

const joinCommand = `{"aggregate": "orders", "pipeline": [{"$match": {"total": {"$gt": 10}}},
	{"$lookup": {"from": "people", "localField": "by", "foreignField": "_id", "as": "by"}}], "cursor": {}, "$db": "shop"}`

// A draft is a reply before it is signed.
type draft struct {
	command value.Doc
	proof.Statement
	signer string
	// others is how many statements share the signature.
	others int
}

func states(t testing.TB, plan mongoquery.Plan, endurance int, called ...int) value.Array {
	calls := trace.New(plan, uint64(endurance))
	testenv.Must(t, calls.Repeat(called))
	return calls.States()
}

func newDraft(t testing.TB) *draft {
	command := extjson.Doc(joinCommand)
	plan := mongoquery.Compile(command)
	certificate := &proof.Certificate{
		Deployment: [16]byte{0xde}, Key: publicKeyOf("enclave"), Platform: "simulated", Measurement: bytes.Repeat([]byte{0x3e}, 32),
	}
	certificate.Signed = certificate.Sign(keyOf("owner"))
	return &draft{signer: "enclave", command: command, Statement: proof.Statement{
		Certificate: certificate, User: "alice", Session: [16]byte{0x5e}, Counter: 2, Command: sha256.Sum256(command), Plan: plan.Hash(),
		Trace:   states(t, plan, len(plan.Nodes), 0, 1, 2, 3),
		Outcome: proof.Outcome{Head: head.Stamp{Boot: [16]byte{0xb0}, Commit: 7}, Policy: 3, Last: true},
		Result:  extjson.Doc(`{"cursor": {"firstBatch": [{"_id": 1, "total": 25}], "id": {"$numberLong": "0"}, "ns": "shop.orders"}, "ok": 1.0}`),
	}}
}

// sign returns the draft's reply with a genuine proof of any statement.
func (d *draft) sign(statement value.Doc) value.Doc {
	leaves := []proof.Hash{proof.Leaf(statement)}
	for i := range d.others {
		leaves = append(leaves, sha256.Sum256([]byte{byte(i)}))
	}
	return d.Result.With("proof", proof.Assemble(statement, proof.Sign(keyOf(d.signer), leaves)[0], d.Certificate).Value())
}

// set replaces the value at a path of embedded documents.
func set(doc value.Doc, v value.Value, path ...string) value.Doc {
	if len(path) > 1 {
		v = set(doc.Get(path[0]).Doc(), v, path[1:]...).Value()
	}
	return doc.With(path[0], v)
}

func makeVectors(t testing.TB) map[string]vector {
	drafted := func(change func(*draft)) value.Doc {
		d := newDraft(t)
		change(d)
		return d.sign(d.Encode())
	}
	d := newDraft(t)
	good, shared := d.sign(d.Encode()), drafted(func(d *draft) { d.others = 7 })
	signedWith := func(field string, v value.Value) hexBytes { return hexBytes(d.sign(d.Encode().With(field, v))) }
	altered := func(reply value.Doc, v value.Value, path ...string) hexBytes { return hexBytes(set(reply, v, path...)) }
	binary := func(b []byte) value.Value { return value.Binary(0, b) }
	_, path := shared.At("proof.path").Binary()
	_, signature := good.At("proof.signature").Binary()
	_, certificate := good.At("proof.certificate").Binary()
	hardware := *d.Certificate
	hardware.Platform = "sgx"
	join := &says{User: "alice", Commit: 7, Operators: []string{"unlock", "source", "select", "source", "join"}}
	state := func(id, parents string) value.Value {
		return extjson.Value(`[{"id": ` + id + `, "parents": ` + parents + `, "operator": "unlock", "parameters": {}, "endurance": 0}]`)
	}

	vectors := map[string]vector{}
	add := func(expect, name, comment string, v vector) {
		v.Expect, v.Comment = expect, comment
		if v.Owner == nil {
			v.Owner = publicKeyOf("owner")
		}
		vectors[expect+"-"+name+".json"] = v
	}
	add("ok", "reply", "A join's reply, with its command and platform.", vector{Reply: hexBytes(good), Command: hexBytes(d.command), Platform: "simulated", Says: join})
	add("ok", "proof", "A proof without its reply.", vector{Proof: hexBytes(good.Get("proof").Doc()), Says: join})
	add("ok", "path", "Eight statements share the signature.", vector{Reply: hexBytes(shared), Says: join})
	add("ok", "unknown-field", "A signed field that the verifier does not know is ignored.", vector{Reply: signedWith("later", value.Int32(1)), Says: join})
	add("ok", "parts", "A worker ran part of a scan.", vector{Says: join, Reply: signedWith("parts", value.NewArray(
		value.NewDoc(value.F("scan", value.Int32(0)), value.F("part", value.Int32(1)), value.F("worker", binary(publicKeyOf("worker")))).Value(),
	).Value())})
	add("ok", "text", "The user's name and a parameter hold what a terminal or Graphviz would act on.", vector{
		Says: &says{User: hostileText, Commit: 7, Operators: []string{"unlock", "source"}}, Reply: hexBytes(drafted(func(d *draft) {
			d.User, d.command = hostileText, value.NewDoc(value.F("find", value.String(hostileText)), value.F("$db", value.String("shop")))
			d.Command = sha256.Sum256(d.command)
			plan := mongoquery.Compile(d.command)
			d.Plan, d.Trace = plan.Hash(), states(t, plan, 1, 0)
		})),
	})
	add("ok", "large-commit", "A number past 32 bits.", vector{
		Reply: hexBytes(drafted(func(d *draft) { d.Head.Commit = 1 << 40 })), Says: &says{User: "alice", Commit: 1 << 40, Operators: join.Operators},
	})
	add("ok", "refusal", "A refusal before any operator ran is genuine too.", vector{Says: &says{User: "alice", Commit: 7, Operators: []string{"unlock"}}, Reply: hexBytes(drafted(func(d *draft) {
		d.Trace, d.Result = states(t, mongoquery.Plan{}, 4), extjson.Doc(`{"ok": 0.0, "errmsg": "refused", "code": 13}`)
	}))})
	add("ok", "claimed-user", "No share was accepted, so the policy is 0 and the user is only a claim.", vector{
		Says: &says{User: "alice", Commit: 0, Operators: []string{"unlock"}}, Reply: hexBytes(drafted(func(d *draft) {
			d.Trace, d.Outcome, d.Result = states(t, mongoquery.Plan{}, 4), proof.Outcome{Last: true}, extjson.Doc(`{"ok": 0.0, "code": 13}`)
		})),
	})
	add("ok", "every-type", "The reply has a top-level field of each BSON type.", vector{Says: join, Reply: hexBytes(drafted(func(d *draft) {
		d.Result = extjson.Doc(`{"a": 1.5, "b": "s", "c": {}, "d": [], "e": {"$binary": {"base64": "AA==", "subType": "00"}}, "f": {"$undefined": true},
			"g": {"$oid": "000000000000000000000001"}, "h": true, "i": {"$date": {"$numberLong": "1"}}, "j": null,
			"k": {"$regularExpression": {"pattern": "a", "options": "i"}}, "l": {"$dbPointer": {"$ref": "c", "$id": {"$oid": "000000000000000000000001"}}},
			"m": {"$code": "f"}, "n": {"$symbol": "s"}, "o": {"$code": "f", "$scope": {}}, "p": 1, "q": {"$timestamp": {"t": 1, "i": 1}},
			"r": {"$numberLong": "1"}, "s": {"$numberDecimal": "1"}, "t": {"$minKey": 1}, "u": {"$maxKey": 1}}`)
	}))})

	add("format", "cut", "The reply's last byte is missing.", vector{Reply: hexBytes(good[:len(good)-1])})
	add("format", "no-proof", "The proof was removed.", vector{Reply: hexBytes(d.Result)})
	add("format", "field-after-proof", "An unsigned field follows the proof.", vector{Reply: altered(good, value.Int32(1), "n")})
	add("format", "field-in-proof", "The proof has a fifth, unsigned field.", vector{Reply: altered(good, value.String("bob"), "proof", "user")})
	add("format", "subtype", "The signature is binary data of subtype 128.", vector{Reply: altered(good, value.Binary(128, signature), "proof", "signature")})
	add("format", "path-ragged", "The path is not whole hashes.", vector{Reply: altered(shared, binary(path[1:]), "proof", "path")})
	add("format", "path-long", "The path has 33 hashes.", vector{Reply: altered(shared, binary(slices.Repeat(path, 11)), "proof", "path")})
	add("format", "version", "A signed statement of version 2.", vector{Reply: signedWith("version", value.Int32(2))})
	add("format", "version-later", "A signed statement of version 3.", vector{Reply: signedWith("version", value.Int32(3))})
	add("format", "clock", "A signed clock that is not a date.", vector{Reply: signedWith("clock", value.Int64(5))})
	add("format", "no-user", "A signed statement without a user.", vector{Reply: signedWith("user", value.Missing)})
	add("format", "short-hash", "A signed statement whose plan hash has 31 bytes.", vector{Reply: signedWith("plan", binary(d.Plan[1:]))})
	add("format", "trace-empty", "A signed trace without a state.", vector{Reply: signedWith("trace", extjson.Value(`[]`))})
	add("format", "trace-id", "A signed trace that starts at id 1.", vector{Reply: signedWith("trace", state("1", "[]"))})
	add("format", "trace-cycle", "A signed state that is its own parent.", vector{Reply: signedWith("trace", state("0", "[0]"))})

	add("certificate", "other-owner", "The verifier has another owner's key.", vector{Reply: hexBytes(good), Owner: publicKeyOf("other")})
	add("certificate", "cut", "The certificate is shorter than a signature.", vector{Reply: altered(good, binary(certificate[:40]), "proof", "certificate")})
	add("certificate", "self-signed", "The enclave certified itself as hardware.", vector{Reply: hexBytes(drafted(func(d *draft) {
		d.Certificate.Platform, d.Certificate.Signed = "sgx", hardware.Sign(keyOf("enclave"))
	}))})
	add("certificate", "platform", "An enclave certified as simulated signs that it is hardware.", vector{Reply: signedWith("platform", value.String("sgx")), Platform: "sgx"})
	add("certificate", "measurement", "The enclave signs another measurement than was certified.", vector{Reply: signedWith("measurement", binary(make([]byte, 32)))})
	add("certificate", "deployment", "The enclave signs another deployment than was certified.", vector{Reply: signedWith("deployment", binary(make([]byte, 16)))})

	add("signature", "user", "The user was changed after signing.", vector{Reply: altered(good, value.String("bob"), "proof", "statement", "user")})
	add("signature", "head", "The data version was changed after signing.", vector{Reply: altered(good, value.Int32(8), "proof", "statement", "head", "commit")})
	add("signature", "other-key", "Another key than the certified one signed.", vector{Reply: hexBytes(drafted(func(d *draft) { d.signer = "other" }))})
	add("signature", "cut", "The signature has 63 bytes.", vector{Reply: altered(good, binary(signature[1:]), "proof", "signature")})
	add("signature", "path-short", "The path lacks its first hash.", vector{Reply: altered(shared, binary(path[32:]), "proof", "path")})

	add("platform", "simulated", "Hardware is required, and the enclave was simulated.", vector{Reply: hexBytes(good), Platform: "sgx"})
	add("ok", "deployment", "The required deployment.", vector{Reply: hexBytes(good), Deployment: d.Certificate.Deployment[:], Says: join})
	add("deployment", "other", "Another deployment is required.", vector{Reply: hexBytes(good), Deployment: bytes.Repeat([]byte{1}, 16)})
	add("ok", "clock", "The statement has the user's clock.", vector{
		Reply: hexBytes(drafted(func(d *draft) { d.Clock = value.Date(1 << 40) })), Says: &says{User: "alice", Commit: 7, Operators: join.Operators, Clock: 1 << 40},
	})
	uncommitted := hexBytes(drafted(func(d *draft) { d.Uncommitted = true }))
	add("uncommitted", "default", "The reply is from a transaction that had written.", vector{Reply: uncommitted})
	add("ok", "uncommitted", "The same, for a verifier that allows it.", vector{Reply: uncommitted, AllowUncommitted: true, Says: join})
	add("result", "document", "A total was changed.", vector{Reply: altered(good, extjson.Value(`[{"_id": 1, "total": 26}]`), "cursor", "firstBatch")})
	add("result", "type", "ok was encoded again, as an integer.", vector{Reply: altered(good, value.Int32(1), "ok")})
	add("command", "other", "The proof is shown for a command on another database.", vector{Reply: hexBytes(good), Command: altered(d.command, value.String("other"), "$db")})
	return vectors
}

// TestVectorsAreWhatTheProductSigns fails when the format changes, which needs a new version.
func TestVectorsAreWhatTheProductSigns(t *testing.T) {
	vectors := makeVectors(t)
	for name, v := range vectors {
		path := filepath.Join(vectorFolder, name)
		want, err := json.MarshalIndent(v, "", "  ")
		testenv.Must(t, err)
		want = append(want, '\n')
		if *update {
			testenv.Must(t, os.WriteFile(path, want, 0o644))
		}
		if got, err := os.ReadFile(path); !bytes.Equal(got, want) {
			t.Errorf("%s is not what package proof makes now (%v)", path, err)
		}
	}
	if files := len(readVectors(t)); files != len(vectors) {
		t.Errorf("there are %d files for %d vectors", files, len(vectors))
	}
}

func readVectors(t testing.TB) map[string]vector {
	files, err := os.ReadDir(vectorFolder)
	testenv.Must(t, err)
	vectors := map[string]vector{}
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join(vectorFolder, file.Name()))
		testenv.Must(t, err)
		var v vector
		testenv.Must(t, json.Unmarshal(text, &v))
		vectors[file.Name()] = v
	}
	return vectors
}
