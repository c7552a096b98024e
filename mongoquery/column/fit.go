package column

import "example.com/qshield/mongoquery/value"

// A point read decrypts a leaf's short columns and an edit rewrites all of it, while a scan pays for
// each leaf that it opens. The size of a leaf is a compromise between them.
const (
	targetRows  = 2048
	targetBytes = 80 << 10
	sampleEvery = 16
)

// Fit returns how many leading documents make one leaf: all if they fit, and never none of some.
func Fit(docs []value.Doc) int {
	size, sampled, guess := 0, 0, 0
	for i, doc := range docs {
		// A document of about the length of the last one that was looked into is taken to be like it.
		if i%sampleEvery == 0 || max(len(doc)-sampled, sampled-len(doc)) > sampled/8 {
			// The floor stands for names, which are stored in full when rows do not share them.
			sampled, guess = len(doc), max(estimate(doc, 0), len(doc)/6)
		}
		size += guess
		if i == targetRows || i > 0 && size > targetBytes {
			return i
		}
	}
	return len(docs)
}

// estimate guesses the bytes that a document adds to a leaf.
func estimate(doc value.Doc, depth int) int {
	const shortText = 18 // text up to this length tends to repeat
	size := 0
	for fields := doc.Fields(); ; {
		_, v := fields.Next()
		switch n := v.Size(); {
		case v.IsMissing():
			return size
		case v.Type() == value.TypeDoc && depth < maxNesting:
			size += estimate(v.Doc(), depth+1)
		case n <= 5+shortText:
			size += n/3 + 1
		default:
			size += n
		}
	}
}
