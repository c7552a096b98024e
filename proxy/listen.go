package proxy

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"syscall"
)

// ErrExposed refuses a listener that would carry plaintext beyond this machine.
var ErrExposed = errors.New("a listener that is not on a loopback address needs TLS")

// Listen opens the proxy's TCP listener, with TLS unless config is nil. Without TLS the address must
// be a loopback one, unless allowExposed is set.
func Listen(address string, config *tls.Config, allowExposed bool) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %q, which must be HOST:PORT: %w", address, err)
	}
	if config == nil && !allowExposed && !resolved.IP.IsLoopback() {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, ErrExposed)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot listen on %s: %w; stop the program that has the port, or choose another", address, syscall.EADDRINUSE)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, err)
	}
	if config != nil {
		return tls.NewListener(listener, config), nil
	}
	return listener, nil
}
