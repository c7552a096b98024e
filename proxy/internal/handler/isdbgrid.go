package handler

import (
	"context"

	"example.com/qshield/mongoquery/value"
)

func (*Conn) isdbgrid(context.Context, value.Doc) (value.Doc, error) {
	return success(number("isdbgrid", 1)), nil
}
