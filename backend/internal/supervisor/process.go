package supervisor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"example.com/qshield/internal/protocol/link"
)

// grace is how long the enclave gets to exit by itself once its input has ended.
const grace = 2 * time.Second

// A Command starts an enclave, which shares the host's standard error and exits when its link ends.
type Command struct {
	// Args is a program and its arguments.
	Args []string
	// Launcher is set if the program is not the enclave but starts it, as "ego run" does. The link is
	// then made by package dialback, and otherwise it is standard input and output.
	Launcher bool
	// Env holds NAME=VALUE entries, which are added to the host's environment.
	Env []string
}

// A process is one run of the enclave.
type process struct {
	cmd     *exec.Cmd
	enclave *link.RemoteEnclave
	number  uint64
	// exited is closed when the process is gone, and replaced when the next run has begun.
	exited, replaced chan struct{}
}

func startProcess(ctx context.Context, command Command, storage link.Storage) (*process, error) {
	if len(command.Args) == 0 {
		return nil, errors.New("no enclave binary was named")
	}
	p := &process{cmd: exec.Command(command.Args[0], command.Args[1:]...), exited: make(chan struct{}), replaced: make(chan struct{})}
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), command.Env...), os.Stderr
	// In its own group the enclave misses a terminal's Ctrl-C, and the host stops it in good order.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	var stream io.ReadWriteCloser
	var err error
	if command.Launcher {
		stream, err = p.launch(ctx)
	} else {
		stream, err = p.startOnPipes()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start the enclave: %w", err)
	}
	p.enclave = link.ConnectEnclave(stream, storage)
	return p, nil
}

func (p *process) startOnPipes() (io.ReadWriteCloser, error) {
	stdin, toChild, err := pipe()
	if err != nil {
		return nil, err
	}
	fromChild, stdout, err := pipe()
	if err != nil {
		return nil, errors.Join(err, duplex{stdin, toChild}.Close())
	}
	ours, theirs := duplex{fromChild, toChild}, duplex{stdin, stdout}
	p.cmd.Stdin, p.cmd.Stdout = stdin, stdout
	if err := errors.Join(p.start(), theirs.Close()); err != nil {
		return nil, errors.Join(err, ours.Close())
	}
	return ours, nil
}

func (p *process) start() error {
	if err := p.cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome.
		close(p.exited)
	}()
	return nil
}

// kill ends the process's whole group, in which a launcher has started the enclave.
func (p *process) kill() { _ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) } // It may have just exited.

// wait says how the process exited.
func (p *process) wait() string {
	<-p.exited
	return p.cmd.ProcessState.String()
}

// stop ends the process, and says how it exited.
func (p *process) stop() string {
	p.enclave.Close()
	defer time.AfterFunc(grace, p.kill).Stop()
	return p.wait()
}

// pipe is os.Pipe, except that the ends stay non-blocking in a child. The child's runtime then polls
// them, and runs a request on the thread that read it instead of waking another.
func pipe() (r, w *os.File, err error) {
	var fds [2]int
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := syscall.Pipe(fds[:]); err != nil {
		return nil, nil, os.NewSyscallError("pipe", err)
	}
	for _, fd := range fds {
		syscall.CloseOnExec(fd)
		err = errors.Join(err, syscall.SetNonblock(fd, true))
	}
	if err != nil {
		return nil, nil, errors.Join(err, syscall.Close(fds[0]), syscall.Close(fds[1]))
	}
	widenPipe(fds[1])
	return os.NewFile(uintptr(fds[0]), "enclave pipe"), os.NewFile(uintptr(fds[1]), "enclave pipe"), nil
}

// A duplex is one side's ends of the two pipes.
type duplex struct{ in, out *os.File }

func (d duplex) Read(b []byte) (int, error)  { return d.in.Read(b) }
func (d duplex) Write(b []byte) (int, error) { return d.out.Write(b) }
func (d duplex) Close() error                { return errors.Join(d.in.Close(), d.out.Close()) }
