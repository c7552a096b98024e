package supervisor

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"example.com/qshield/internal/protocol/link"
)

// grace is how long the enclave gets to exit by itself once its input has ended.
const grace = 2 * time.Second

// A process is one run of the enclave.
type process struct {
	cmd     *exec.Cmd
	enclave *link.RemoteEnclave
	// replaced is closed when the next run has begun.
	replaced chan struct{}
}

func startProcess(command []string, storage link.Storage) (*process, error) {
	if len(command) == 0 {
		return nil, errors.New("no enclave binary was named")
	}
	stdin, toChild, err := pipe()
	if err != nil {
		return nil, err
	}
	fromChild, stdout, err := pipe()
	if err != nil {
		return nil, errors.Join(err, duplex{stdin, toChild}.Close())
	}
	ours, theirs := duplex{fromChild, toChild}, duplex{stdin, stdout}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, stdout, os.Stderr
	// In its own group the enclave misses a terminal's Ctrl-C, and the host stops it in good order.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(cmd.Start(), theirs.Close()); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot start the enclave: %w", err), ours.Close())
	}
	return &process{cmd: cmd, enclave: link.ConnectEnclave(ours, storage), replaced: make(chan struct{})}, nil
}

// stop ends the process, and says how it exited.
func (p *process) stop() string {
	p.enclave.Close()
	kill := time.AfterFunc(grace, func() { _ = p.cmd.Process.Kill() }) // It may have just exited.
	defer kill.Stop()
	if err := p.cmd.Wait(); err != nil {
		return err.Error()
	}
	return "exit status 0"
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
	return os.NewFile(uintptr(fds[0]), "enclave pipe"), os.NewFile(uintptr(fds[1]), "enclave pipe"), nil
}

// A duplex is one side's ends of the two pipes.
type duplex struct{ in, out *os.File }

func (d duplex) Read(b []byte) (int, error)  { return d.in.Read(b) }
func (d duplex) Write(b []byte) (int, error) { return d.out.Write(b) }
func (d duplex) Close() error                { return errors.Join(d.in.Close(), d.out.Close()) }
