package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// maxSaved leaves room for the largest reply as canonical Extended JSON.
const maxSaved = 256 << 20

// readDocument reads one document of BSON or Extended JSON.
func readDocument(in io.Reader) (doc value.Doc, isJSON bool, err error) {
	b, err := io.ReadAll(io.LimitReader(in, maxSaved+1))
	if err != nil {
		return nil, false, err
	}
	if len(b) > maxSaved {
		return nil, false, fmt.Errorf("it is over %d MiB, which no reply is", maxSaved>>20)
	}
	// BSON can start with a brace too, but it always holds a zero byte and JSON never does.
	if bytes.IndexByte(b, 0) >= 0 {
		return b, false, value.Validate(b)
	}
	text := bytes.TrimSpace(bytes.TrimPrefix(b, []byte("\ufeff")))
	if !bytes.HasPrefix(text, []byte("{")) {
		return nil, false, errors.New("it is not a document of BSON or Extended JSON")
	}
	if doc, err = extjson.Parse(string(text)); err != nil {
		return nil, true, errors.New(printable(err.Error())) // It can quote the file.
	}
	return doc, true, nil
}

// restoreTypes undoes what relaxed JSON does to the numbers whose types are the same in every reply.
// Their values stay, and the hashes still decide.
func restoreTypes(doc value.Doc) value.Doc {
	doc = retype(doc, func(n int64) value.Value { return value.Double(float64(n)) }, "ok")
	doc = retype(doc, value.Int64, "cursor", "id")
	doc = retype(doc, value.Int64, "$clusterTime", "signature", "keyId")
	doc = retype(doc, value.Int64, "statement", "cursor")
	return retype(doc, value.Int64, proof.Field, "statement", "cursor")
}

func retype(doc value.Doc, as func(int64) value.Value, path ...string) value.Doc {
	switch v := doc.Get(path[0]); {
	case len(path) == 1 && v.Type() == value.TypeInt32:
		return doc.With(path[0], as(v.Int64()))
	case len(path) > 1 && v.Type() == value.TypeDoc:
		return doc.With(path[0], retype(v.Doc(), as, path[1:]...).Value())
	}
	return doc
}
