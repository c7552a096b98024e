package table

import (
	"bytes"
	"fmt"

	"example.com/qshield/internal/owner/text"
)

// detectDelimiter returns the delimiter that cuts the most rows into the same number of cells. The
// first row, which is likely the header, breaks a tie, and then the number of cells. A text that none
// cuts evenly has one column.
func detectDelimiter(start []byte) (byte, error) {
	sample := start[:min(len(start), text.SampleSize)]
	best, bestScore, bestWidth := byte(','), 0, 0
	for _, delimiter := range []byte(",\t;|") {
		s := splitter{window: text.NewWindow(bytes.NewReader(sample)), delimiter: delimiter}
		head, err := readHead(s.read, nil)
		if err != nil {
			return 0, err
		}
		width, rows := commonest(head, func(cells []cell) int { return len(cells) })
		if width <= 1 {
			continue
		}
		score := 2 * rows
		if len(head[0].cells) == width {
			score++
		}
		if score > bestScore || score == bestScore && width > bestWidth {
			best, bestScore, bestWidth = delimiter, score, width
		}
	}
	return best, nil
}

func delimiterName(delimiter byte) string {
	switch delimiter {
	case ',':
		return "commas"
	case ';':
		return "semicolons"
	case '\t':
		return "tabs"
	default:
		return fmt.Sprintf("%q", delimiter)
	}
}
