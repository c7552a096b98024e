package table

import (
	"encoding/xml"
	"errors"
	"io"
	"slices"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// maxNesting is far deeper than any workbook's XML. The decoder keeps a stack of open elements.
const maxNesting = 1000

// elements reads chosen elements of a workbook's part, and bounds the size of each.
type elements struct {
	part        io.Reader
	decoder     *xml.Decoder
	size, depth int
}

func newElements(part io.Reader) *elements {
	e := &elements{part: part}
	e.decoder = xml.NewDecoder(e)
	return e
}

func (e *elements) Read(p []byte) (int, error) {
	if e.size > 2*value.MaxDocSize {
		return 0, record.ErrTooLarge
	}
	n, err := e.part.Read(p)
	e.size += n
	return n, err
}

// seek reads up to the start of the next element with one of the names. The caller decodes the rest of it.
func (e *elements) seek(names ...string) (xml.StartElement, error) {
	for e.depth < maxNesting {
		e.size = 0
		token, err := e.decoder.Token()
		if err != nil {
			return xml.StartElement{}, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if slices.Contains(names, token.Name.Local) {
				return token, nil
			}
			e.depth++
		case xml.EndElement:
			e.depth--
		}
	}
	return xml.StartElement{}, errors.New("its XML is nested too deeply")
}

func (e *elements) next(name string, into any) error {
	start, err := e.seek(name)
	if err != nil {
		return err
	}
	return e.decoder.DecodeElement(into, &start)
}
