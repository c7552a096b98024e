package solo

import (
	"bytes"
	"io"
	"os"
	"testing"
	"time"
)

func TestPollingLosesNothingAndStopsWhenInputIsSlow(t *testing.T) {
	defer narrowed.Store(narrowed.Swap(true))
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	input, err := Poll(r)
	if err != nil {
		t.Fatal(err)
	}
	want := bytes.Repeat([]byte("0123456789"), 1000)
	read := make(chan struct{})
	go func() {
		for i := range want {
			_, _ = w.Write(want[i : i+1]) // The reader notices a loss.
		}
		for range 4 {
			<-read
			time.Sleep(50 * pollTime)
			_, _ = w.Write([]byte{0})
		}
		_ = w.Close()
	}()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(input, got); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the input came changed, or with %v", err)
	}
	for range 4 {
		read <- struct{}{}
		if _, err := input.Read(got); err != nil {
			t.Fatal(err)
		}
	}
	if prompt := input.(*poller).prompt; prompt >= promptEnough {
		t.Errorf("it still polls after four slow reads: %d", prompt)
	}
	if n, err := input.Read(got); n != 0 || err != io.EOF {
		t.Errorf("the end gave %d bytes and %v", n, err)
	}
}
