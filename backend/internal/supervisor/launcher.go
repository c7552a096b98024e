package supervisor

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"example.com/qshield/internal/process/dialback"
)

// launchTimeout is generous, since SGX measures the whole heap before the enclave runs.
const launchTimeout = 5 * time.Minute

// launch starts a process whose standard output is a log, and waits for its enclave to call.
func (p *process) launch(ctx context.Context) (io.ReadWriteCloser, error) {
	listener, err := dialback.Listen()
	if err != nil {
		return nil, err
	}
	defer listener.Close() //nolint:errcheck // Await may have closed it
	p.cmd.Env, p.cmd.Stdout = append(p.cmd.Env, listener.Environment()), os.Stderr
	if err := p.start(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, launchTimeout)
	defer cancel()
	go func() {
		<-p.exited
		cancel()
	}()
	conn, err := listener.Await(ctx)
	if err != nil {
		p.kill()
		return nil, fmt.Errorf("%s ended without an enclave calling the host (%s); see its output above", p.cmd.Args[0], p.wait())
	}
	return conn, nil
}
