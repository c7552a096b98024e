package main

import (
	"context"
	"encoding/hex"
	"log/slog"

	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy"
)

// openReceipts opens the log of --receipts, if there is one, and returns what closes it.
func (p *proxyOptions) openReceipts() (closeLog func() error, err error) {
	if p.receiptsPath == "" {
		return func() error { return nil }, nil
	}
	if p.receipts, err = receipts.Open(p.receiptsPath); err != nil {
		return nil, err
	}
	// A link that is kept apart from the log is what later shows that records were removed.
	noteLink := func(event string) {
		end, _ := p.receipts.End() // Close reports a failure.
		slog.Info(event, "records", end.Records, "link", hex.EncodeToString(end.Link[:]))
	}
	noteLink("opened the log of receipts")
	return func() error {
		noteLink("closing the log of receipts")
		return p.receipts.Close()
	}, nil
}

// A recordedSession passes a reply on only once its proof is in the log.
type recordedSession struct {
	proxy.Session
	log *receipts.Log
}

func (s recordedSession) Run(ctx context.Context, command value.Doc) (body, proof value.Doc, err error) {
	if _, err := s.log.End(); err != nil {
		return nil, nil, errcode.New(errcode.InternalError, "the command was not run, because the proxy cannot write its log of receipts; repair that and restart it")
	}
	if body, proof, err = s.Session.Run(ctx, command); err != nil {
		return nil, nil, err
	}
	if err := s.log.Append(proof); err != nil {
		slog.Error("cannot write the log of receipts; refusing commands until a restart", "cause", err)
		return nil, nil, errcode.New(errcode.InternalError, "the command ran, but its reply is withheld because the proxy cannot write its log of receipts")
	}
	return body, proof, nil
}
