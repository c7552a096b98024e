package errcode_test

import (
	"fmt"
	"io"
	"testing"

	"example.com/qshield/mongoquery/errcode"
)

func TestName(t *testing.T) {
	for code, want := range map[errcode.Code]string{2: "BadValue", 53: "InvalidIdField", 11000: "DuplicateKey", 16554: "Location16554", errcode.UnknownField: "Location40415"} {
		if got := code.Name(); got != want {
			t.Errorf("code %d is named %s, want %s", code, got, want)
		}
	}
}

func TestOf(t *testing.T) {
	for err, want := range map[error]errcode.Code{
		nil:    0,
		io.EOF: 0,
		fmt.Errorf("wrapped: %w", errcode.New(errcode.BadValue, "bad")): errcode.BadValue,
		errcode.Unsupported("$where"):                                   errcode.CommandNotSupported,
	} {
		if got := errcode.Of(err); got != want {
			t.Errorf("Of(%v) = %d, want %d", err, got, want)
		}
	}
}
