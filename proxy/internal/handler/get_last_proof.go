package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func (c *Conn) getLastProof(_ context.Context, request value.Doc) (value.Doc, error) {
	proof := c.user.LastProof(c.sessionID(request))
	if proof == nil {
		return nil, errcode.New(errcode.NoSuchKey, "this session has no proof yet: read or write data in the same session first")
	}
	return success(value.F(proofField, proof.Value())), nil
}
