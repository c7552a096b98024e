package pagestore

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
)

// A fixture is a store under test. Pages and heads are short strings.
type fixture struct {
	*testing.T
	Store
	open func() (Store, error)
}

func newFixture(t *testing.T, open func() (Store, error)) *fixture {
	store, err := open()
	testenv.Must(t, err)
	f := &fixture{T: t, Store: store, open: open}
	t.Cleanup(func() { testenv.Must(t, f.Close()) })
	return f
}

func (f *fixture) reopen() {
	testenv.Must(f, f.Close())
	var err error
	f.Store, err = f.open()
	testenv.Must(f, err)
}

func attempt(boot byte, commit uint64) link.Attempt {
	return link.Attempt{Boot: [16]byte{boot}, Commit: commit}
}

func pagesOf(texts ...string) (pages []link.Page) {
	for _, text := range texts {
		pages = append(pages, link.Page{Address: sha256.Sum256([]byte(text)), Data: []byte(text)})
	}
	return pages
}

func addressesOf(texts ...string) (addresses []link.Address) {
	for _, page := range pagesOf(texts...) {
		addresses = append(addresses, page.Address)
	}
	return addresses
}

func commit(number uint64, previous, head string, pages []string, dead ...string) link.Commit {
	return link.Commit{
		Attempt: attempt(1, number), Previous: headHash([]byte(previous)), Head: []byte(head),
		Pages: pagesOf(pages...), Dead: addressesOf(dead...),
	}
}

func (f *fixture) commit(c link.Commit) {
	f.Helper()
	testenv.Must(f, f.Commit(f.Context(), c))
}

func (f *fixture) collect(oldest uint64) bool {
	f.Helper()
	done, err := f.Collect(f.Context(), oldest)
	testenv.Must(f, err)
	return done
}

func (f *fixture) expectHead(want string) {
	f.Helper()
	if head, err := f.Head(f.Context()); err != nil || string(head) != want || (head == nil) != (want == "") {
		f.Errorf("the head is %q, %v; want %q", head, err, want)
	}
}

// expectPages checks which of the asked pages are there.
func (f *fixture) expectPages(asked []string, present ...string) {
	f.Helper()
	pages, err := f.Pages(f.Context(), addressesOf(asked...))
	testenv.Must(f, err)
	for i, text := range asked {
		if want := slices.Contains(present, text); want != (pages[i] != nil) || want && string(pages[i]) != text {
			f.Errorf("page %.20q: got %d bytes, want present = %v", text, len(pages[i]), want)
		}
	}
}

var abc = []string{"a", "b", "c"}

var contract = map[string]func(*fixture){
	"empty": func(f *fixture) {
		f.expectHead("")
		f.expectPages(abc)
		f.expectPages(nil)
	},
	"durable": func(f *fixture) {
		largest := string(bytes.Repeat([]byte{7}, link.MaxPage))
		testenv.Must(f, f.Stage(f.Context(), attempt(1, 1), pagesOf("a", largest)))
		f.commit(commit(1, "", "one", []string{"a", "b"}))
		f.reopen()
		f.expectHead("one")
		f.expectPages([]string{"c", "b", largest, "a", "b"}, "a", "b", largest)
	},
	"repeated commit": func(f *fixture) {
		f.commit(commit(1, "", "one", abc))
		f.commit(commit(1, "", "one", abc))
		f.expectHead("one")
	},
	"fenced commit kills nothing": func(f *fixture) {
		f.commit(commit(1, "", "one", abc))
		for _, previous := range []string{"", "other"} {
			if err := f.Commit(f.Context(), commit(2, previous, "lost", nil, "a")); !errors.Is(err, link.ErrFenced) {
				f.Errorf("after %q: got %v", previous, err)
			}
		}
		f.commit(commit(2, "one", "two", nil))
		f.collect(2)
		f.expectHead("two")
		f.expectPages(abc, abc...)
	},
	"one racer wins": func(f *fixture) {
		var racers sync.WaitGroup
		var wins atomic.Int32
		for i := range 8 {
			racers.Go(func() {
				if f.Commit(f.Context(), commit(1, "", fmt.Sprint("racer ", i), nil)) == nil {
					wins.Add(1)
				}
			})
		}
		if racers.Wait(); wins.Load() != 1 {
			f.Errorf("%d commits won", wins.Load())
		}
	},
	"collects only what is released": func(f *fixture) {
		f.commit(commit(1, "", "one", abc))
		f.commit(commit(2, "one", "two", nil, "a"))
		f.commit(commit(3, "two", "three", nil, "b"))
		f.collect(1)
		f.expectPages(abc, abc...)
		f.collect(2)
		f.expectPages(abc, "b", "c")
		f.reopen()
		f.collect(3)
		f.expectPages(abc, "c")
	},
	"keeps the heads of the log": func(f *fixture) {
		previous := ""
		for n := uint64(1); n <= 6; n++ {
			next := commit(n, previous, fmt.Sprint("head ", n), nil)
			next.LogStart, previous = max(n, 3)-2, string(next.Head)
			f.commit(next)
		}
		f.collect(5)
		f.reopen()
		heads, err := f.Heads(f.Context(), 2)
		if got := string(bytes.Join(heads, []byte(", "))); err != nil || got != "head 3, head 4, head 5, head 6" {
			f.Errorf("got %q, %v", got, err)
		}
	},
	"long dead list": func(f *fixture) {
		many := make([]string, 2*deleteBatch+1)
		for i := range many {
			many[i] = fmt.Sprint(i)
		}
		f.commit(commit(1, "", "one", many))
		f.commit(commit(2, "one", "two", nil, many[1:]...))
		f.collect(2)
		f.expectPages(many, many[0])
	},
	"discard": func(f *fixture) {
		testenv.Must(f, f.Stage(f.Context(), attempt(1, 1), pagesOf(abc...)))
		testenv.Must(f, f.Discard(f.Context(), addressesOf("b", "never stored")))
		f.expectPages(abc, "a", "c")
	},
	"boots": func(f *fixture) {
		for text, tag := range map[string]link.Attempt{"a": attempt(1, 300), "b": attempt(1, 2), "c": attempt(3, 1), "d": attempt(2, math.MaxInt64)} {
			testenv.Must(f, f.Stage(f.Context(), tag, pagesOf(text)))
		}
		boots, err := f.Boots(f.Context())
		slices.SortFunc(boots, func(a, b link.Attempt) int { return bytes.Compare(a.Boot[:], b.Boot[:]) })
		if err != nil || !slices.Equal(boots, []link.Attempt{attempt(1, 2), attempt(2, math.MaxInt64), attempt(3, 1)}) {
			f.Errorf("got %v, %v", boots, err)
		}
	},
	"sweep": func(f *fixture) {
		tags := map[string]link.Attempt{"a": attempt(1, 1), "b": attempt(1, 2), "c": attempt(1, 300), "d": attempt(2, 2)}
		for text, tag := range tags {
			testenv.Must(f, f.Stage(f.Context(), tag, pagesOf(text)))
		}
		testenv.Must(f, f.Sweep(f.Context(), attempt(1, 2)))
		f.expectPages([]string{"a", "b", "c", "d"}, "a", "d")
	},
}

func TestBoltContract(t *testing.T) {
	for name, test := range contract {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "pages.db")
			test(newFixture(t, func() (Store, error) { return OpenBolt(path) }))
		})
	}
}

func TestMongoContract(t *testing.T) {
	server, databases := testenv.StartMongod(t), 0
	for name, test := range contract {
		t.Run(name, func(t *testing.T) {
			databases++
			test(mongoFixture(t, server.URI(fmt.Sprint("store", databases))))
		})
	}
}

func mongoFixture(t *testing.T, uri string) *fixture {
	return newFixture(t, func() (Store, error) { return OpenMongo(t.Context(), uri) })
}
