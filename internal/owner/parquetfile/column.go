package parquetfile

import (
	"errors"
	"io"

	"github.com/parquet-go/parquet-go"

	"example.com/qshield/internal/owner/record"
)

// readAhead is how many values are decoded at a time.
const readAhead = 64

// A column reads the values of one leaf of the schema, in the row group in hand, a page at a time.
type column struct {
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	ahead  []parquet.Value
	buffer [readAhead]parquet.Value
}

// peek returns the next value, which is valid until the one after it is read, or io.EOF.
func (c *column) peek() (v parquet.Value, err error) {
	for len(c.ahead) == 0 {
		if c.page == nil {
			if c.page, err = c.pages.ReadPage(); err != nil {
				return v, err
			}
			c.values = c.page.Values()
		}
		n, err := c.values.ReadValues(c.buffer[:])
		if record.UnlessEnd(err) != nil {
			return v, err
		}
		if c.ahead = c.buffer[:n]; n == 0 {
			parquet.Release(c.page)
			c.page = nil
		}
	}
	return c.ahead[0], nil
}

func (c *column) take() (parquet.Value, error) {
	v, err := c.peek()
	if err != nil {
		return v, damaged(err)
	}
	c.ahead = c.ahead[1:]
	return v, nil
}

// finish ends a row group, whose rows must have used every value.
func (c *column) finish() error {
	if c.pages == nil {
		return nil
	}
	if _, err := c.peek(); !errors.Is(err, io.EOF) {
		return damaged("a column goes on after the last row")
	}
	pages := c.pages
	c.pages = nil
	return pages.Close()
}
