package client

import (
	"context"

	"example.com/qshield/internal/protocol/token"
)

type originKey struct{}

// WithOrigin returns a context whose commands currentOp shows as coming from a client's connection.
func WithOrigin(ctx context.Context, origin *token.Origin) context.Context {
	return context.WithValue(ctx, originKey{}, origin)
}

func originOf(ctx context.Context) token.Origin {
	if origin, ok := ctx.Value(originKey{}).(*token.Origin); ok {
		return *origin
	}
	return token.Origin{}
}
