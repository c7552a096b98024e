// Package extjson converts between Extended JSON and encoded documents. It links the MongoDB
// driver's BSON package, so the enclave uses it in tests only.
package extjson

import (
	"encoding/json"
	"errors"
	"fmt"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/mongoquery/value"
)

// Parse reads one document of canonical or relaxed Extended JSON.
func Parse(text string) (value.Doc, error) {
	// The driver stops after the first document, so half of a filter could be lost unnoticed.
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		return nil, fmt.Errorf("not JSON: %w", err)
	}
	var raw bson.Raw
	if err := bson.UnmarshalExtJSON([]byte(text), false, &raw); err != nil {
		return nil, fmt.Errorf("not an Extended JSON document: %w", err)
	}
	return value.Doc(raw), value.Validate(raw)
}

// ParseValue is [Parse] for a value of any type.
func ParseValue(text string) (value.Value, error) {
	doc, err := Parse(`{"v":` + text + `}`)
	if err == nil && doc.Len() != 1 {
		err = errors.New("not one JSON value")
	}
	return doc.Get("v"), err
}

// Doc is [Parse] for a literal in the source. It panics on a mistake.
func Doc(text string) value.Doc {
	doc, err := Parse(text)
	if err != nil {
		panic(fmt.Sprintf("%v: %s", err, text))
	}
	return doc
}

// Value is [Doc] for a literal of any type.
func Value(text string) value.Value { return Doc(`{"v":` + text + `}`).Get("v") }

// Format returns a document as canonical Extended JSON, which shows every type.
func Format(doc value.Doc) string { return bson.Raw(doc.Value().Doc()).String() }
