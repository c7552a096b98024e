package text

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/value"
)

// Indexes store terms. If a new version of Go's Unicode tables or of the stemmers changes a digest,
// add exceptions until it is back, or else stored indexes stop agreeing with their documents.
func TestTermsNeverChange(t *testing.T) {
	var characters, stems []byte
	for r := range rune(0x20000) {
		characters = fmt.Append(characters, isDelimiter(r), languages[0].foldCase(string(r)), stripDiacritics(string(r)))
	}
	words := slices.SortedFunc(maps.Keys(stopWords()), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	for _, w := range words {
		stems = fmt.Append(stems, w, languageNamed(w[0]).stem(w[1]+w[1]))
	}
	const want = "967efa79063545b5 289a51ed22e87c0b"
	if got := fmt.Sprintf("%.8x %.8x", sha256.Sum256(characters), sha256.Sum256(stems)); got != want {
		t.Errorf("the digests of the characters and of the stems are %s, want %s", got, want)
	}
}

// The scores are those of mongod 6.0.5.
func TestScores(t *testing.T) {
	spec, err := Normalize(value.NewDoc(value.F("key", value.NewDoc(value.F("t", value.String("text"))).Value())))
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]map[string]float64{
		"Tea":                  {"tea": 1.1},
		"coffee coffee coffee": {"coffe": 1.75},
		"the CAFÉS, running":   {"cafe": 0.75, "run": 0.75},
		"don't":                {},
	} {
		got, err := NewAnalyzer(Load(spec)).Scores(value.NewDoc(value.F("t", value.String(text))))
		if err != nil || !maps.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestAnyWordCanBeStemmed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pieces := []string{"y", "Y", "'", "\xff", "\xc3", "é", "ß", "ı", "ё", "\u0301", "数", "𐐀", "s", "ing", "ly", "ed"}
	for w := range stopWords() {
		pieces = append(pieces, w[1][len(w[1])/2:])
	}
	slices.Sort(pieces[16:])
	for range 30_000 {
		var word string
		for range 1 + random.IntN(3) {
			word += pieces[random.IntN([]int{16, len(pieces)}[random.IntN(2)])]
		}
		languages[random.IntN(len(languages))].stem(word) // It must not panic.
		if first, stem := initial(word), languageNamed("en").stem(word); 'a' <= first && first <= 'z' && initial(stem) != first {
			t.Fatalf("the English stem of %q is %q, with another first letter", word, stem)
		}
	}
	if long := strings.Repeat("ay", 1<<20); languageNamed("en").stem(long) != long {
		t.Error("a very long word was stemmed")
	}
}
