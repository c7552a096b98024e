package verify

import (
	"fmt"
	"time"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// A parser reads the fields of a statement and keeps the first fault, so that it is asked once.
type parser struct{ err error }

// parseStatement reads valid BSON. A signature does not make it well-formed: an enclave may be of a
// later version, or its key stolen.
func parseStatement(doc value.Doc) (*Statement, error) {
	var p parser
	version := p.integer(doc, "version")
	if p.err == nil && version != proof.Version && version != proof.UncommittedVersion {
		return nil, fmt.Errorf("%w: the statement is of version %d, and this verifier reads versions %d and %d", ErrFormat, version, proof.Version, proof.UncommittedVersion)
	}
	head := p.field(doc, "head", value.TypeDoc).Doc()
	s := &Statement{
		Platform:    p.field(doc, "platform", value.TypeString).Str(),
		Measurement: p.bytes(doc, "measurement"),
		User:        p.field(doc, "user", value.TypeString).Str(),
		Head:        Head{Era: p.integer(head, "era"), Commit: p.integer(head, "commit")},
		Policy:      p.integer(doc, "policy"),
		Cursor:      p.integer(doc, "cursor"),
		Batch:       p.integer(doc, "batch"),
		Last:        p.field(doc, "last", value.TypeBool).Bool(),
		Document:    doc,
	}
	if s.Uncommitted = version == proof.UncommittedVersion; s.Uncommitted {
		p.require(p.field(doc, "uncommitted", value.TypeBool).Bool(), "uncommitted")
	}
	if doc.Has("clock") {
		s.Clock = time.UnixMilli(p.field(doc, "clock", value.TypeDate).Date()).UTC()
	}
	p.fill(s.Deployment[:], doc, "deployment")
	p.fill(s.Token[:], doc, "token")
	p.fill(s.Command[:], doc, "command")
	p.fill(s.Plan[:], doc, "plan")
	p.fill(s.Result[:], doc, "result")
	p.fill(s.Head.Boot[:], head, "boot")
	for id, state := range p.field(doc, "trace", value.TypeArray).Array().All() {
		p.require(state.Type() == value.TypeDoc, "trace")
		s.Trace = append(s.Trace, p.state(id, state.Doc()))
	}
	p.require(len(s.Trace) > 0, "trace")
	if p.err != nil {
		return nil, p.err
	}
	return s, nil
}

func (p *parser) state(id int, doc value.Doc) State {
	p.require(p.integer(doc, "id") == int64(id), "id")
	state := State{
		Operator:   p.field(doc, "operator", value.TypeString).Str(),
		Parameters: p.field(doc, "parameters", value.TypeDoc).Doc(),
		Endurance:  p.integer(doc, "endurance"),
	}
	for _, parent := range p.field(doc, "parents", value.TypeArray).Array().All() {
		p.require(isInteger(parent) && 0 <= parent.Int64() && parent.Int64() < int64(id), "parents")
		state.Parents = append(state.Parents, int(parent.Int64()))
	}
	return state
}

func (p *parser) require(ok bool, name string) {
	if !ok && p.err == nil {
		p.err = fmt.Errorf("%w: the statement's field %q is missing or malformed", ErrFormat, name)
	}
}

func (p *parser) field(doc value.Doc, name string, want value.Type) value.Value {
	v := doc.Get(name)
	p.require(v.Type() == want, name)
	return v
}

func (p *parser) integer(doc value.Doc, name string) int64 {
	v := doc.Get(name)
	p.require(isInteger(v), name)
	return v.Int64()
}

func (p *parser) bytes(doc value.Doc, name string) []byte {
	subtype, payload := p.field(doc, name, value.TypeBinary).Binary()
	p.require(subtype == 0, name)
	return payload
}

func (p *parser) fill(dst []byte, doc value.Doc, name string) {
	payload := p.bytes(doc, name)
	p.require(len(payload) == len(dst), name)
	copy(dst, payload)
}

func isInteger(v value.Value) bool { return v.Type() == value.TypeInt32 || v.Type() == value.TypeInt64 }
