package main

import (
	"context"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

type countingSession struct {
	proxy.Session
	runs int
}

func (s *countingSession) Run(context.Context, value.Doc) (body, proof value.Doc, err error) {
	s.runs++
	return value.NewDoc(), value.NewDoc(), nil
}

func TestNoReplyWithoutItsReceipt(t *testing.T) {
	log, err := receipts.Open(filepath.Join(t.TempDir(), "log"))
	testenv.Must(t, err)
	testenv.Must(t, log.Close()) // so that writing fails
	inner := new(countingSession)
	for _, want := range []string{"the command ran", "the command was not run"} {
		body, _, err := recordedSession{inner, log}.Run(t.Context(), value.NewDoc())
		if body != nil || err == nil || !strings.Contains(err.Error(), want) || inner.runs != 1 {
			t.Errorf("got %v, %v after %d runs; want %q", body, err, inner.runs, want)
		}
	}
}
