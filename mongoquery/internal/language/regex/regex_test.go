package regex

import (
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestPatterns(t *testing.T) {
	casefile.Run(t, "testdata/patterns.jsonl", func(c value.Doc) (value.Value, error) {
		r, err := Compile(c.Get("pattern").Str(), c.Get("options").Str())
		if err != nil {
			return value.Missing, err
		}
		s := c.Get("in").Str()
		var matches value.ArrayBuilder
		offsets, err := r.Find(s, 0)
		for ; offsets != nil; offsets, err = r.Find(s, offsets[1]) {
			groups := make([]value.Value, r.Groups()+1)
			for i := range groups {
				if offsets[2*i] >= 0 {
					groups[i] = value.String(s[offsets[2*i]:offsets[2*i+1]])
				}
			}
			matches.Add(value.NewArray(groups...).Value())
		}
		if found, _ := r.MatchString(s); found != (matches.Len() > 0) {
			err = errors.New("MatchString disagrees with Find")
		}
		return matches.Array().Value(), err
	})
}

func TestPrefix(t *testing.T) {
	for pattern, want := range map[string]string{
		`^abc`: "abc", `\Aa\.b.*`: "a.b", `^abc?`: "ab", `^a(b|c)`: "a", `^a|b`: "", `abc`: "", `(?m)^a`: "", `(?i)^1a`: "1",
	} {
		r, err := Compile(pattern, "")
		if err != nil {
			t.Fatal(err)
		}
		if got := r.Prefix(); got != want {
			t.Errorf("the prefix of %s is %q, want %q", pattern, got, want)
		}
	}
}

func TestExponentialPatterns(t *testing.T) {
	subject := strings.Repeat("a", 100) + "!"
	for pattern, want := range map[string]errcode.Code{`^(a+)+$`: 0, `^(a+)+\1$`: errcode.ExceededTimeLimit} {
		r, err := Compile(pattern, "")
		if err != nil {
			t.Fatal(err)
		}
		if found, err := r.MatchString(subject); found || errcode.Of(err) != want {
			t.Errorf("%s gives %v, %v; want no match and code %d", pattern, found, err, want)
		}
	}
}

// MatchString takes the outline's word, and Find never does.
func TestOutlineAgreesWithTheEngines(t *testing.T) {
	pieces := strings.Fields(`a b k S é . .* .* .*? .*+ ? * {0} + ^ $ | (a|b) (?:k.*) (?=a) (?i) (?-i) (?s) [ab] \n \b \Qab\E`)
	subject := rapid.StringOfN(rapid.RuneFrom([]rune("aabbAksSéÉ\n\u017f\u212a")), 0, 6, -1)
	property.Check(t, func(t *rapid.T) {
		for _, parts := range rapid.SliceOfN(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 5), 20, 20).Draw(t, "patterns") {
			r, err := Compile(strings.Join(parts, ""), rapid.SampledFrom([]string{"", "i"}).Draw(t, "options"))
			if err != nil {
				continue
			}
			for _, s := range rapid.SliceOfN(subject, 10, 10).Draw(t, "subjects") {
				offsets, _ := r.Find(s, 0)
				if found, _ := r.MatchString(s); found != (offsets != nil) {
					t.Fatalf("%q in %q: MatchString gives %v and Find %v", parts, s, found, offsets)
				}
			}
		}
	})
}

func BenchmarkMatchString(b *testing.B) {
	for _, pattern := range []string{`special.*requests`, `(?i)SPECIAL`, `[0-9]+ deposits$`} {
		r, err := Compile(pattern, "")
		if err != nil {
			b.Fatal(err)
		}
		b.Run(pattern, func(b *testing.B) {
			for b.Loop() {
				if found, _ := r.MatchString("slyly final packages sleep across the specimens"); found {
					b.Fatal("a match")
				}
			}
		})
	}
}

func FuzzCompile(f *testing.F) {
	f.Add(`(?<n>[^\d-]+?)\k<n>{2,}|\x{e9}$`, "aa é")
	f.Fuzz(func(t *testing.T, pattern, s string) {
		r, err := Compile(pattern, "")
		if err != nil {
			return
		}
		offsets, err := r.Find(s, 0)
		if found, again := r.MatchString(s); err == nil && again == nil && found != (offsets != nil) {
			t.Fatalf("MatchString gives %v and Find %v", found, offsets)
		}
		if offsets != nil && (offsets[0] > offsets[1] || offsets[1] > len(s) || !strings.HasPrefix(s, r.Prefix())) {
			t.Fatalf("a match at %v with the prefix %q", offsets, r.Prefix())
		}
	})
}
