package pagestore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"example.com/qshield/internal/testsupport/testenv"
)

func boltFixture(t *testing.T) (f *fixture, path string) {
	path = filepath.Join(t.TempDir(), "pages.db")
	return newFixture(t, func() (Store, error) { return OpenBolt(path) }), path
}

func largePages(count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprint(i, strings.Repeat(".", 200_000)))
	}
	return texts
}

func TestShrinkingKeepsWhatIsWrittenMeanwhile(t *testing.T) {
	f, _ := boltFixture(t)
	large := largePages(200)
	f.commit(commit(1, "", "1", large))
	testenv.Must(t, f.Discard(t.Context(), addressesOf(large[100:]...)))

	var shrinking errgroup.Group
	done := make(chan struct{})
	shrinking.Go(func() error {
		defer close(done)
		freed, err := f.Shrink(t.Context())
		if err == nil && freed < 100*200_000*9/10 {
			err = fmt.Errorf("it freed %d bytes", freed)
		}
		return err
	})
	// Each commit adds a page and kills the one before, and every other one is collected.
	small, number := []string{"page 1"}, uint64(1)
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		number++
		small = append(small, fmt.Sprint("page ", number))
		f.commit(commit(number, fmt.Sprint(number-1), fmt.Sprint(number), small[number-1:], small[number-2]))
		f.collect(number &^ 1)
		f.expectPages(large[:1], large[0])
	}
	testenv.Must(t, shrinking.Wait())
	f.reopen()
	f.collect(number)
	f.expectHead(fmt.Sprint(number))
	f.expectPages(small, small[number-1])
	f.expectPages(large, large[:100]...)
}

func TestALongFreeListIsNotWrittenByEachCommit(t *testing.T) {
	f, path := boltFixture(t)
	large := largePages(200)
	f.commit(commit(1, "", "one", large))
	testenv.Must(t, f.Discard(t.Context(), addressesOf(large...)))
	written := func() int64 {
		stats := f.Store.(*boltStore).db.Stats()
		return stats.TxStats.GetPageAlloc()
	}
	before := written()
	f.commit(commit(2, "one", "two", abc))
	if bytes := written() - before; bytes > 4*int64(os.Getpagesize()) {
		t.Errorf("a small commit wrote %d bytes", bytes)
	}

	// A copy of the open file is what a crash leaves.
	image, err := os.ReadFile(path)
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(path+".crashed", image, 0o600))
	crashed := newFixture(t, func() (Store, error) { return OpenBolt(path + ".crashed") })
	crashed.expectHead("two")
	crashed.expectPages(abc, abc...)
	if _, free, err := crashed.Usage(); err != nil || free < 200*200_000 {
		t.Errorf("after a crash, %d bytes are free: %v", free, err)
	}
}

func TestAFileThatIsCutWhileOpenGivesErrors(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pages.db")
	store, err := OpenBolt(path)
	testenv.Must(t, err)
	testenv.Must(t, store.Commit(t.Context(), commit(1, "", "one", largePages(5))))
	testenv.Must(t, os.Truncate(path, 4*int64(os.Getpagesize())))
	_, reading := store.Pages(t.Context(), addressesOf(largePages(5)...))
	next := commit(2, "one", "two", nil)
	for i, err := range []error{reading, store.Commit(t.Context(), next), store.Commit(t.Context(), next), store.Close()} {
		if !errors.Is(err, errDamaged) {
			t.Errorf("call %d gave %v", i, err)
		}
	}
}
