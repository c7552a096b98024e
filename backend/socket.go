package backend

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
)

// maxSocketPath is the longest socket address that every Unix takes.
const maxSocketPath = 103

// ListenUnix listens on a socket that only this user can open, at a path of any length. It replaces
// a socket that a dead process left behind. Closing the listener removes the socket.
func ListenUnix(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := dialUnix(context.Background(), path); err == nil {
			return nil, errors.Join(fmt.Errorf("another process is listening on %s", path), conn.Close())
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	listener, err := viaShortPath(path, func(short string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: short, Net: "unix"})
	})
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", path, err)
	}
	listener.SetUnlinkOnClose(false)
	socket := &socketListener{listener, path}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return socket, nil
}

type socketListener struct {
	net.Listener
	path string
}

func (l *socketListener) Close() error {
	if err := l.Listener.Close(); err != nil {
		return err
	}
	return os.Remove(l.path)
}

func dialUnix(ctx context.Context, path string) (net.Conn, error) {
	return viaShortPath(path, func(short string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", short)
	})
}

// viaShortPath calls open with a name for path that fits a socket address. A long path is reached
// through a temporary link to its folder.
func viaShortPath[T any](path string, open func(short string) (T, error)) (none T, err error) {
	if len(path) <= maxSocketPath {
		return open(path)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return none, err
	}
	temporary, err := os.MkdirTemp("/tmp", "qshield") // $TMPDIR may itself be too long.
	if err != nil {
		return none, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(temporary)) }()
	alias := filepath.Join(temporary, "dir")
	if err := os.Symlink(dir, alias); err != nil {
		return none, err
	}
	return open(filepath.Join(alias, filepath.Base(path)))
}
