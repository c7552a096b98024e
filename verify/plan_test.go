package verify_test

import (
	"encoding/hex"
	"errors"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/verify"
)

// The first release traced reIndex as a read. Its proofs still match their command, and no other.
func TestCheckPlanAcceptsBothPlansOfReIndex(t *testing.T) {
	command := extjson.Doc(`{"reIndex": "c", "$db": "d"}`)
	released, _ := hex.DecodeString("1cb5de7ffeb07759bbf4f95e84c8e694e0890d197614887f6207e9ca3c144291")
	for _, hash := range [][32]byte{[32]byte(released), mongoquery.Compile(command).Hash()} {
		s := verify.Statement{Plan: hash, Trace: make([]verify.State, 2)}
		if err := s.CheckPlan(command); err != nil {
			t.Errorf("%x: %v", hash, err)
		}
		if err := s.CheckPlan(extjson.Doc(`{"reIndex": "other", "$db": "d"}`)); !errors.Is(err, verify.ErrCommand) {
			t.Errorf("%x, for another collection: %v", hash, err)
		}
	}
}
