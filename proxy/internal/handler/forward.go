package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

// proofField is the top-level field of a reply that holds its proof.
const proofField = "proof"

// forward runs a command in the enclave, and adds the proof to its reply.
func (c *Conn) forward(ctx context.Context, request value.Doc) (value.Doc, error) {
	body, proof, err := c.user.Run(ctx, c.sessionID(request), request)
	if err != nil || len(proof) == 0 {
		return body, err
	}
	var reply value.Builder
	reply.Grow(len(body) + len(proof) + 64)
	reply.AddAll(body)
	reply.Add(proofField, proof.Value())
	return reply.Doc(), nil
}
