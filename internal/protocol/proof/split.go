package proof

import (
	"bytes"

	"example.com/qshield/mongoquery/value"
)

// An Envelope is a proof taken apart. Nothing in it has been verified.
type Envelope struct {
	Statement value.Doc
	Seal
	Certificate []byte
}

// Split reads what [Assemble] wrote, and nothing else: a proof has one encoding, so no byte of it can
// change or be added unnoticed. The result shares b's memory.
func Split(b []byte) (Envelope, bool) {
	if value.Validate(b) != nil {
		return Envelope{}, false
	}
	payload := func(name string) []byte {
		_, data := value.Doc(b).Get(name).Binary()
		return data
	}
	e := Envelope{
		Statement:   value.Doc(b).Get("statement").Doc(),
		Seal:        Seal{Path: payload("path"), Signature: payload("signature")},
		Certificate: payload("certificate"),
	}
	return e, bytes.Equal(b, Assemble(e.Statement, e.Seal, &Certificate{Signed: e.Certificate}))
}
