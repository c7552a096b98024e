package link

import (
	"context"
	"errors"
)

// The errors that survive a crossing. They come from the untrusted side, so they say at most that
// a request's outcome is unknown.
var (
	// ErrFailed stands for every error that is not listed here.
	ErrFailed = errors.New("the request failed on the other side of the link")
	// ErrFenced means that another enclave has changed the head.
	ErrFenced = errors.New("another enclave has taken over the backend")
	// ErrUnavailable means that the backend did not answer, or not in time.
	ErrUnavailable = errors.New("the backend is unavailable")
	// ErrDiskFull means that the backend has no room for a write.
	ErrDiskFull = errors.New("the backend's disk is full")
	// ErrRefused means that the backend answered, and would not do it: it may be read-only or over a quota.
	ErrRefused = errors.New("the backend refused the operation; the host's log says why")
	// ErrEnclaveDown means that the enclave is not running, or died during the request.
	ErrEnclaveDown = errors.New("the enclave is not running")
	// ErrHostDown means that the host cannot be reached, or was lost during the request.
	ErrHostDown = errors.New("the host cannot be reached")
	// ErrTooLarge means that a message or page is over its size limit.
	ErrTooLarge = errors.New("the message is too large for the link")
	// ErrMalformed means that a frame or a DAG's shape makes no sense.
	ErrMalformed = errors.New("malformed message on the link")
	// ErrBusy means that a request was not started, because too many are running.
	ErrBusy = errors.New("too many requests are running")
	// ErrStandby means that a request was not started, because the host is not the active one.
	ErrStandby = errors.New("the host is a standby, or is shutting down")
)

// IsRefusal reports whether the backend is there and would not do a write, so that it may still be read.
func IsRefusal(err error) bool { return errors.Is(err, ErrRefused) || errors.Is(err, ErrDiskFull) }

// crossing lists the errors in the order of their codes on the wire.
var crossing = [...]error{
	ErrFailed, ErrFenced, ErrUnavailable, ErrDiskFull, ErrEnclaveDown, ErrHostDown,
	ErrTooLarge, ErrMalformed, ErrBusy, context.Canceled, context.DeadlineExceeded, ErrStandby, ErrRefused,
}

func encodeError(err error) []byte {
	for code, sentinel := range crossing {
		if errors.Is(err, sentinel) {
			return []byte{byte(code)}
		}
	}
	return []byte{0}
}

func decodeError(payload []byte) error {
	if len(payload) != 1 || int(payload[0]) >= len(crossing) {
		return ErrMalformed
	}
	return crossing[payload[0]]
}
