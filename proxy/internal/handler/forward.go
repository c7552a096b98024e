package handler

import (
	"context"
	"time"

	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/mongoquery/value"
)

// proofField is the top-level field of a reply that holds its proof.
const proofField = "proof"

// forward runs a command in the enclave, and adds the proof to its reply.
func (c *Conn) forward(ctx context.Context, request value.Doc) (value.Doc, error) {
	if err := checkStableStages(request); err != nil {
		return nil, err
	}
	if id, ok := parseSessionID(request.Get("lsid")); ok {
		c.user.Touch(id)
	}
	if isLocalSessionsPipeline(request) {
		return c.localSessionsPipeline(ctx, request)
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
	body, proof, err = c.user.Run(client.WithOrigin(ctx, &c.origin), command)
	c.handler.meter.count(began, body, err)
	return body, proof, err
}

// consultLimit is how long a command that the proxy can answer alone waits for the enclave's part.
const consultLimit = 5 * time.Second

// consult returns the enclave's reply to a command of the proxy's own, or nil if none came.
func (c *Conn) consult(ctx context.Context, command value.Doc) value.Doc {
	ctx, cancel := context.WithTimeout(ctx, consultLimit)
	defer cancel()
	reply, _, err := c.ask(ctx, command)
	if err != nil {
		return nil
	}
	return reply
}
