package record

import (
	"errors"
	"io"
)

// Each visits the remaining records.
func Each(r Reader, visit func(Record) error) error {
	for {
		rec, err := r.Next()
		if err != nil {
			return UnlessEnd(err)
		}
		if err := visit(rec); err != nil {
			return err
		}
	}
}

// UnlessEnd returns nil for io.EOF, and any other error as it is.
func UnlessEnd(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// Drain reads the remaining records, for a [Reader.Check] that has no quicker way.
func Drain(r Reader) error { return Each(r, func(Record) error { return nil }) }
