package solo

import (
	"errors"
	"io"
	"os"
	"testing"
	"time"
)

func TestPollingStopsWhenInputIsSlow(t *testing.T) {
	defer narrowed.Store(narrowed.Load())
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	input, err := Poll(r)
	if err != nil {
		t.Fatal(err)
	}
	p, polled := input.(*poller), false
	p.yield = func() { polled = true }
	// read waits for one byte, and reports whether that took polling.
	read := func(delay time.Duration) bool {
		t.Helper()
		polled = false
		time.AfterFunc(delay, func() { _, _ = w.Write([]byte{7}) }) // The reader notices a loss.
		got := make([]byte, 2)
		if n, err := p.Read(got); n != 1 || got[0] != 7 || err != nil {
			t.Fatalf("read %v and %v", got[:n], err)
		}
		return polled
	}
	const slow = 25 * pollTime
	narrowed.Store(nil)
	if p.prompt = promptEnough; read(slow) {
		t.Error("it polls while the process has all its cores")
	}
	narrowed.Store(&Governor{})
	// A busy machine can make any one read slow, so this tries until polling is seen.
	for tries := 0; p.prompt < promptEnough || !read(slow); tries++ {
		if read(0); tries == 1000 {
			t.Fatal("it never polls")
		}
	}
	if read(slow); p.prompt >= promptEnough || read(slow) {
		t.Errorf("it still polls after slow reads, with the score %d", p.prompt)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err = p.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the end gave %v", err)
	}
}
