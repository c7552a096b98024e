package testenv

import (
	"bytes"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// shownLog is how much of a process's output a failed test shows.
const shownLog = 3 << 10

// Run runs a command that must succeed, and returns its standard output.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, stdout, &stderr)
	}
	return string(stdout)
}

// FreeAddress returns a loopback address on which nothing listens.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	Must(t, listener.Close())
	return listener.Addr().String()
}

// A Process is a server that a test started. It is killed when the test ends.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
	status error
}

// Start starts a server, and collects its output.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, log: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	log, err := os.Create(p.log)
	Must(t, err)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, dieWithParent()
	Must(t, errors.Join(cmd.Start(), log.Close()))
	go func() {
		p.status = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if _, report, found := strings.Cut(p.Log(), "WARNING: DATA RACE"); found {
			t.Errorf("%s has a data race:%.6000s", filepath.Base(cmd.Path), report)
		}
		if output := p.Log(); t.Failed() {
			t.Logf("output of %s:\n%s", filepath.Base(cmd.Path), output[max(0, len(output)-shownLog):])
		}
	})
	return p
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns the output so far.
func (p *Process) Log() string {
	output, err := os.ReadFile(p.log)
	Must(p.t, err)
	return string(output)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// AwaitReady polls until the server is ready, and ends the test if it exits first.
func (p *Process) AwaitReady(ready func() bool) {
	p.t.Helper()
	Await(p.t, filepath.Base(p.cmd.Path), func() bool {
		if p.Exited() {
			p.t.Fatalf("%s ended while starting: %v", p.cmd, p.status)
		}
		return ready()
	})
}

// Kill ends the process with SIGKILL, and waits for it.
func (p *Process) Kill() { p.signal(syscall.SIGKILL) }

// Stop ends the process with SIGTERM. It must exit with success.
func (p *Process) Stop() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	Must(p.t, p.status)
}

func (p *Process) signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); !errors.Is(err, os.ErrProcessDone) {
		Must(p.t, err)
	}
	Await(p.t, "a process to exit", p.Exited)
}
