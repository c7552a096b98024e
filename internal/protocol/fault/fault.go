// Package fault gives QShield's own failures the MongoDB codes that make drivers act rightly:
// retry when a part is down, and never when something was altered. No text quotes stored bytes.
package fault

import (
	"context"
	"errors"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// Integrity reports that the cloud changed, withheld or replayed something.
func Integrity(what string) *errcode.Error {
	return errcode.New(errcode.ChecksumMismatch, "integrity check failed: %s", what)
}

// Retry reports a passing condition, under a code that drivers retry.
func Retry(what string) *errcode.Error { return errcode.New(errcode.HostUnreachable, "%s", what) }

// OfLink translates an error from across a link. The end of ctx comes back as ctx's own error,
// whatever the other side claimed. No code blames the user's input: a batch goes on after such an
// error, and would commit the write that the host broke off.
func OfLink(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, link.ErrDiskFull):
		return errcode.New(errcode.OutOfDiskSpace, "%v", link.ErrDiskFull)
	default:
		return Retry(err.Error())
	}
}
