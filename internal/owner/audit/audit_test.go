package audit

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

// vector returns a field of one of package verify's test vectors.
func vector(t *testing.T, name, field string) value.Doc {
	text, err := os.ReadFile("../../../verify/testdata/vectors/" + name + ".json")
	testenv.Must(t, err)
	var fields map[string]any
	testenv.Must(t, json.Unmarshal(text, &fields))
	b, err := hex.DecodeString(fields[field].(string))
	testenv.Must(t, err)
	return b
}

// report returns what an auditor prints, and then its error.
func report(t *testing.T, a Auditor, run func(Auditor) error) string {
	var out strings.Builder
	a.Verifier.Owner, a.Out = []byte(vector(t, "ok-reply", "owner")), bufio.NewWriter(&out)
	if err := run(a); err != nil {
		a.print("error: " + err.Error())
	}
	testenv.Must(t, a.Out.Flush())
	return out.String()
}

func TestSavedReplies(t *testing.T) {
	reply, command := vector(t, "ok-reply", "reply"), vector(t, "ok-reply", "command")
	relaxed, err := bson.MarshalExtJSON(bson.Raw(reply), false, false)
	testenv.Must(t, err)
	replaced := func(old, text string) []byte { return bytes.Replace(relaxed, []byte(old), []byte(text), 1) }
	const whole, proofOnly = "Verified: the proof and the reply.", "no result was checked"
	for _, c := range []struct {
		name           string
		saved, command []byte
		want           string
	}{
		{"BSON", reply, nil, whole},
		{"the operators", reply, nil, "  2 select(1) {\"$match\":{\"total\":{\"$gt\":10}}}\n  3 source(0) {\"db\":\"shop\",\"collection\":\"people\"}\n  4 join(2, 3) "},
		{"the platform", reply, nil, simulationNote},
		{"workers", vector(t, "ok-parts", "reply"), nil, "ran part 1 of scan 0"},
		{"a refusal", vector(t, "ok-refusal", "reply"), nil, "which is a refusal"},
		{"a refused share", vector(t, "ok-claimed-user", "reply"), nil, "Claimed user  alice"},
		{"canonical JSON", []byte("\ufeff" + extjson.Format(reply) + "\r\n"), nil, whole},
		{"relaxed JSON", relaxed, nil, whole},
		{"JavaScript's numbers", replaced(`"ok":1.0`, `"ok":1`), nil, whole},
		{"a bare proof", vector(t, "ok-proof", "proof"), nil, proofOnly},
		{"getLastProof", value.NewDoc(value.F("proof", reply.Get("proof")), value.F("ok", value.Double(1))), nil, proofOnly},
		{"data beside getLastProof's", value.NewDoc(value.F("proof", reply.Get("proof")), value.F("n", value.Int32(9)), value.F("ok", value.Double(1))), nil, "error: bad format"},
		{"an altered total", replaced(`"total":25`, `"total":26`), nil, "error: wrong result"},
		{"an altered ok", replaced(`"ok":1.0`, `"ok":0`), nil, "error: wrong result"},
		{"an altered user", replaced("alice", "bob"), nil, "error: bad signature"},
		{"the exact command", reply, command, "exactly the one"},
		{"the same plan", reply, command.With("comment", value.String("")), "not vouched for"},
		{"another command", reply, vector(t, "command-other", "command"), "error: wrong command"},
		{"a command that is no document", reply, []byte("find"), "error: the command: it is not a document"},
		{"nothing", nil, nil, "error: it is not a document"},
		{"half of the BSON", reply[:len(reply)/2], nil, "invalid BSON"},
		{"half of the JSON", relaxed[:len(relaxed)/2], nil, "error: not JSON"},
	} {
		var command io.Reader
		if c.command != nil {
			command = bytes.NewReader(c.command)
		}
		got := report(t, Auditor{}, func(a Auditor) error { return a.Reply(bytes.NewReader(c.saved), command) })
		if !strings.Contains(got, c.want) || strings.Contains(got, "error: ") != strings.HasPrefix(got, "error: ") {
			t.Errorf("%s: want %q in:\n%s", c.name, c.want, got)
		}
	}
}

// logOf returns a log of the vectors' proofs, and the link after each.
func logOf(t *testing.T, names ...string) (file []byte, links []string) {
	path := filepath.Join(t.TempDir(), "log")
	log, err := receipts.Open(path)
	testenv.Must(t, err)
	for _, name := range names {
		appended := log.Append(vector(t, name, "reply").Get("proof").Doc())
		end, err := log.End()
		testenv.Must(t, errors.Join(appended, err))
		links = append(links, fmt.Sprintf("%x", end.Link))
	}
	testenv.Must(t, log.Close())
	file, err = os.ReadFile(path)
	testenv.Must(t, err)
	return file, links
}

func reportLog(t *testing.T, a Auditor, file []byte, link string) string {
	log, err := receipts.NewReader(bufio.NewReader(bytes.NewReader(file)))
	testenv.Must(t, err)
	return report(t, a, func(a Auditor) error { return a.Log(t.Context(), log, link) })
}

func TestLogs(t *testing.T) {
	good, links := logOf(t, "ok-reply", "ok-refusal")
	claimed, _ := logOf(t, "ok-claimed-user")
	forged, _ := logOf(t, "ok-reply", "signature-user")
	for _, c := range []struct {
		name       string
		file       []byte
		link, want string
	}{
		{"a query", good, "", `"alice"  era 0 commit 7  simulated  source "shop.orders", select, source "shop.people", join`},
		{"a refusal", good, "", "simulated  refused\nVerified: the chain and its proofs, 2 in all.\nLast link: " + links[1]},
		{"a refused share", claimed, "", "only a claim"},
		{"an earlier link", good, links[0], "Verified"},
		{"the last link", good, strings.ToUpper(links[1]), "Verified"},
		{"a cut", good[:len(good)-1], "", "ends in part of a record"},
		{"a cut before a known link", good[:len(good)-1], links[1], "error: the log does not hold that link"},
		{"a false proof in a true chain", forged, "", "error: record 2: bad signature"},
	} {
		if got := reportLog(t, Auditor{}, c.file, c.link); !strings.Contains(got, c.want) {
			t.Errorf("%s: want %q in:\n%s", c.name, c.want, got)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	file, _ := logOf(t, "ok-text")
	for want, a := range map[string]Auditor{
		`"\x1b[2J\n\"]; x -> y \\N &lt; \u202e\u009bé"  era 0`:                      {},
		`User          \x1b[2J\n"]; x -> y \N &lt; \u202e\u009bé`:                   {Full: true},
		`label="User \\x1b[2J\\n\"]; x -> y \\N &amp;lt; \\u202e\\u009bé\ncommit 7`: {Graph: true},
	} {
		if got := reportLog(t, a, file, ""); !strings.Contains(got, want) || strings.ContainsAny(got, "\x1b\u202e\u009b") {
			t.Errorf("want %s, and no control character, in %q", want, got)
		}
	}
}
