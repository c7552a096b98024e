package solo

import (
	"errors"
	"io"
	"os"
	"runtime"
	"syscall"
	"time"
)

const (
	// pollTime is how long a reader polls before it sleeps. It covers a commit, or a nearby client's
	// pause between two requests.
	pollTime = 2 * time.Millisecond
	// A read within pollTime scores one, and a slower one loses two. The reader polls at this score.
	promptEnough = 4
)

// A poller reads without sleeping while the next input is likely to come soon.
type poller struct {
	raw    syscall.RawConn
	prompt int // score
	yield  func()
}

// Poll returns a reader of a non-blocking file, for a process that waits on nothing else. While a
// [Governor] keeps the process on one core of several and input keeps coming promptly, the reader
// polls, giving way to any other work. That spares each request a wake-up and cold caches, and
// uses a core that is idle.
func Poll(f *os.File) (io.Reader, error) {
	raw, err := f.SyscallConn()
	return &poller{raw: raw, yield: yieldCore}, err
}

func (p *poller) Read(b []byte) (n int, err error) {
	began := time.Now()
	polls := p.prompt >= promptEnough
	failure := p.raw.Read(func(fd uintptr) bool {
		for {
			n, err = syscall.Read(int(fd), b)
			switch {
			case errors.Is(err, syscall.EINTR):
			case !errors.Is(err, syscall.EAGAIN):
				return true
			case !polls || narrowed.Load() == nil || time.Since(began) > pollTime:
				return false
			default:
				runtime.Gosched()
				p.yield()
			}
		}
	})
	if time.Since(began) <= pollTime {
		p.prompt = min(p.prompt+1, 2*promptEnough)
	} else {
		p.prompt = max(p.prompt-2, 0)
	}
	switch {
	case failure != nil:
		return 0, failure
	case err != nil:
		return 0, os.NewSyscallError("read", err)
	case n == 0 && len(b) > 0:
		return 0, io.EOF
	}
	return n, nil
}
