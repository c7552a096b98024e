package handler

import (
	"context"
	"time"

	"example.com/qshield/mongoquery/value"
	"example.com/qshield/proxy/internal/login"
)

// proofField is the top-level field of a reply that holds its proof.
const proofField = "proof"

// forward runs a command in the enclave, and adds the proof to its reply.
func (c *Conn) forward(ctx context.Context, request value.Doc) (value.Doc, error) {
	if isCurrentOpPipeline(request) {
		return c.currentOpPipeline(ctx, request)
	}
	body, proof, err := c.ask(ctx, request)
	if err != nil || len(proof) == 0 {
		return body, err
	}
	c.user.Remember(c.sessionID(request), proof)
	var reply value.Builder
	reply.Grow(len(body) + len(proof) + 64)
	reply.AddAll(body)
	reply.Add(proofField, proof.Value())
	return reply.Doc(), nil
}

// ask returns the enclave's verified reply to a command, and its proof.
func (c *Conn) ask(ctx context.Context, command value.Doc) (body, proof value.Doc, err error) {
	began := time.Now()
	body, proof, err = c.user.Run(ctx, login.Operation{Command: command, Connection: c.id, Peer: c.peer})
	c.handler.meter.count(began, body, err)
	return body, proof, err
}
