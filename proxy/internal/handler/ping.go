package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

func (*Conn) ping(context.Context, value.Doc) (value.Doc, error) { return success(), nil }
